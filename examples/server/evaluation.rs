//! A job gate's test: it asks a server some questions, and leaves its score as its termination message.

use std::time::Duration;

use anyhow::{Context, ensure};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::{sleep, timeout},
};
use url::Url;

const QUESTIONS: u32 = 20;
const MOST_TIME: Duration = Duration::from_secs(5);
/// A node may learn of a Service's first pod a moment late.
const FIRST_TRIES: u32 = 10;

pub async fn run(url: &Url) -> anyhow::Result<()> {
    for _ in 0..FIRST_TRIES {
        if ask(url).await.is_ok() {
            break;
        }
        sleep(Duration::from_secs(1)).await;
    }
    let mut right = 0;
    for _ in 0..QUESTIONS {
        right += u32::from(ask(url).await?);
    }
    let score = format!("{url} got {right} of {QUESTIONS} right");
    std::fs::write("/dev/termination-log", &score)?;
    ensure!(right == QUESTIONS, score);
    Ok(())
}

async fn ask(url: &Url) -> anyhow::Result<bool> {
    let (host, port) = (url.host_str().context("the URL has no host")?, url.port().unwrap_or(80));
    let exchange = async {
        let (mut connection, mut status) = (TcpStream::connect((host, port)).await?, [0; 12]);
        connection.write_all(format!("GET / HTTP/1.1\r\nhost: {host}\r\n\r\n").as_bytes()).await?;
        connection.read_exact(&mut status).await?;
        Ok(status.ends_with(b"200"))
    };
    timeout(MOST_TIME, exchange).await?
}
