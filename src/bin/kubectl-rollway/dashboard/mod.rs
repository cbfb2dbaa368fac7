//! `dashboard`: serves a live page on loopback, with the user's own credentials.

mod feed;
mod guard;
mod model;
mod routes;
mod timeline;

use std::{convert::Infallible, net::Ipv4Addr, rc::Rc, time::Duration};

use anyhow::Context;
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{net::TcpListener, task::LocalSet};

use self::{feed::Feed, guard::Guard};
use crate::{
    cli::Dashboard,
    cluster::{Cluster, Scope},
    output,
};

pub async fn run(cluster: Cluster, scope: Scope, options: Dashboard) -> anyhow::Result<()> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, options.port)).await;
    let listener =
        listener.with_context(|| format!("cannot listen on port {}: choose another with --port", options.port))?;
    let page = options.environment.map(|name| format!("#{}/{name}", cluster.namespace)).unwrap_or_default();
    let site = Rc::new((Guard::new()?, Feed::start(cluster, scope).await?));
    // No browser is started with it: other users could read that command line.
    output::say(&format!("http://{}/{}/{page}", listener.local_addr()?, site.0.secret()));
    output::note("Open this address, and keep it to yourself: it acts with your credentials. Ctrl-C ends it.");

    let serve = async {
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                // Out of files, for the moment.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let site = Rc::clone(&site);
            tokio::task::spawn_local(async move {
                let answer =
                    service_fn(async |request| Ok::<_, Infallible>(routes::answer(&site.0, &site.1, request).await));
                // A connection that breaks is the browser's to make again.
                let _ =
                    http1::Builder::new().timer(TokioTimer::new()).serve_connection(TokioIo::new(stream), answer).await;
            });
        }
    };
    LocalSet::new().run_until(futures::future::join(serve, site.1.follow())).await.0
}
