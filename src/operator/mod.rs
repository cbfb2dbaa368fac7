//! The process: its options, its watches, its controllers and its lease.

mod announcer;
mod api_server;
mod context;
mod controllers;
mod http;
mod kind_watch;
mod lease;
mod listener;
mod metrics;
mod namespaces;
mod passes;
mod slow_failures;
mod steady_clock;
mod throttle;
mod triggers;
mod watch;
mod xds_server;

use std::{
    net::SocketAddr,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use anyhow::Context as _;
use tokio::signal::unix::{SignalKind, signal};

pub use self::steady_clock::SteadyClock;
use self::{context::Context, lease::Lease, namespaces::Namespaces};
use crate::{installation::Installation, outbound::Egress};

#[derive(clap::Args, Clone)]
pub struct Options {
    /// Serve /healthz, /readyz and /metrics on this address. `[::]:PORT` takes IPv4 too, also where there is no IPv6.
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<SocketAddr>,
    /// Serve xDS to proxies on this address, while leading.
    #[arg(long, value_name = "ADDRESS", requires = "xds_address")]
    xds_listen: Option<SocketAddr>,
    #[command(flatten)]
    installation: Installation,
    #[command(flatten)]
    egress: Egress,
    /// Watch only this namespace. May be repeated. The default is all.
    #[arg(long = "namespace", value_name = "NAME")]
    namespaces: Vec<String>,
    /// Act only while holding the Lease of this name, in the operator's own namespace.
    #[arg(long, value_name = "NAME")]
    lease: Option<String>,
    /// The log level, or a filter such as rollway=debug.
    #[arg(long, value_name = "FILTER", default_value = "info")]
    log: String,
    /// How to write the log.
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
enum LogFormat {
    Text,
    Json,
}

pub fn run(options: Options) -> anyhow::Result<()> {
    // kube would warn of each attempt at a forbidden watch, which the operator reports itself.
    let filter = format!("kube_runtime::watcher=error,{}", options.log);
    let filter = tracing_subscriber::EnvFilter::try_new(filter).context("cannot read --log")?;
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).with_ansi(false);
    match options.log_format {
        LogFormat::Text => log.init(),
        LogFormat::Json => log.json().flatten_event(true).with_current_span(false).with_span_list(false).init(),
    }
    // A pass takes microseconds and then waits for the API server, so more threads would only cost memory.
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(serve(options))
}

async fn serve(options: Options) -> anyhow::Result<()> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let egress = options.egress.proxy().map_err(anyhow::Error::msg)?;
    let client = api_server::connect().await?;
    let (senders, receivers) = triggers::channels();
    let lease = options.lease.as_deref().map(|name| Lease::new(client.clone(), name));
    let context = Context::new(client, options.installation, egress, senders, lease.as_ref().map(Lease::term));

    if let Some(address) = options.listen {
        http::start(address, context.clone()).await?;
    }

    // The watches start once the lease is held, so the cache has every write of the last leader.
    let work = async {
        context.ready.store(false, Relaxed);
        let namespaces = Arc::new(Namespaces::new(options.namespaces));
        let _watches = watch::start(&context, &namespaces).await;
        context.ready.store(true, Relaxed);
        context.metrics.leader.set(1);
        tracing::info!(version = env!("CARGO_PKG_VERSION"), "running");
        let xds = async {
            match options.xds_listen {
                Some(address) => xds_server::serve(context.clone(), address).await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            () = controllers::run(&context, &namespaces, receivers) => Ok(()),
            result = xds => result,
        }
    };
    let lead = async {
        let Some(lease) = &lease else { return work.await };
        lease.acquire(|| context.ready.store(true, Relaxed)).await;
        tokio::select! {
            result = work => result,
            lost = lease.keep() => Err(lost),
        }
    };
    tokio::select! {
        result = lead => return result,
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    if let Some(lease) = &lease {
        context.api_server.finish_writes().await;
        lease.release().await;
    }
    Ok(())
}
