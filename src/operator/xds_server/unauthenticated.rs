//! Bounds the connections that have not shown a valid token yet, in number and in time.

use std::{
    collections::HashMap,
    io,
    net::{self, IpAddr, Shutdown, SocketAddr},
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use tokio::net::TcpStream;

const MOST_WAITING: usize = 256;
/// A proxy shows its token as soon as it has connected, and the review of it may take as long as this.
const MOST_TIME: Duration = Duration::from_secs(10);

/// Oldest first.
#[derive(Default)]
pub struct Unauthenticated(Mutex<Vec<Waiting>>);

struct Waiting {
    peer: SocketAddr,
    since: Instant,
    /// A second handle, by which the connection can be closed under the server.
    socket: net::TcpStream,
}

impl Waiting {
    fn close(self) {
        // It fails only on a connection that is closed already.
        let _ = self.socket.shutdown(Shutdown::Both);
    }
}

impl Unauthenticated {
    pub fn enter(&self, connection: TcpStream, peer: SocketAddr) -> io::Result<TcpStream> {
        let socket = connection.into_std()?;
        socket.set_nodelay(true)?;
        let connection = TcpStream::from_std(socket.try_clone()?)?;
        let mut waiting = self.0.lock();
        waiting.push(Waiting { peer, since: Instant::now(), socket });
        if waiting.len() > MOST_WAITING {
            let addresses: Vec<_> = waiting.iter().map(|one| one.peer.ip()).collect();
            waiting.remove(first_to_go(&addresses)).close();
        }
        Ok(connection)
    }

    /// Lets a connection stay.
    pub fn admit(&self, peer: SocketAddr) {
        self.0.lock().retain(|waiting| waiting.peer != peer);
    }

    pub fn close_overdue(&self) {
        self.0.lock().extract_if(.., |waiting| waiting.since.elapsed() > MOST_TIME).for_each(Waiting::close);
    }
}

/// The oldest connection of the address that has the most, so that a flood pushes out only its own. Of addresses with
/// equally many it is the newest's: when all proxies come at once, those that are in get to finish.
fn first_to_go(oldest_first: &[IpAddr]) -> usize {
    let mut counts = HashMap::<IpAddr, usize>::new();
    oldest_first.iter().for_each(|address| *counts.entry(*address).or_default() += 1);
    let busiest = oldest_first.iter().max_by_key(|address| counts[address]);
    oldest_first.iter().position(|address| Some(address) == busiest).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_pushes_out_its_own_connections_and_a_crowd_its_latest() {
        let first = |hosts: &[u8]| first_to_go(&hosts.iter().map(|host| [10, 0, 0, *host].into()).collect::<Vec<_>>());
        assert_eq!(first(&[1, 9, 9, 9, 2]), 1);
        assert_eq!(first(&[1, 2, 3]), 2);
    }
}
