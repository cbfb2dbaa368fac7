//! The routers: each tells the planner what its data plane follows, and turns a plan's weights into writes.

mod admission;
mod gateway;
mod pins;
mod precedence;
mod proxy;
mod proxy_config;
mod proxy_pods;
mod route_spec;
mod service_mode;
mod services;

use crate::{
    api::{Gateway, Proxy},
    cache::Kind,
    controller::{Pass, View},
    planner::{Confirmation, Plan, Router},
};

enum Mode<'a> {
    Gateway(&'a Gateway),
    Proxy(&'a Proxy),
    Service,
}

fn mode<'a>(view: &'a View) -> Mode<'a> {
    let traffic = &view.spec().traffic;
    traffic.gateway.as_ref().map(Mode::Gateway).or(traffic.proxy.as_ref().map(Mode::Proxy)).unwrap_or(Mode::Service)
}

pub fn observe(view: &View) -> Router {
    match mode(view) {
        Mode::Gateway(gateway) => gateway::observe(view, gateway),
        Mode::Proxy(settings) => proxy::observe(view, settings),
        Mode::Service => service_mode::observe(view),
    }
}

/// Services are made before a route names them.
pub fn write(view: &View, plan: &Plan, pass: &mut Pass) {
    match mode(view) {
        Mode::Proxy(settings) => {
            services::for_versions(view, plan, true, pass);
            proxy::write(view, plan, settings, pass);
        }
        Mode::Gateway(gateway) => {
            services::for_versions(view, plan, true, pass);
            let specs = route_spec::weighted(view, gateway, plan);
            pass.writes.extend(gateway::keep(view, plan, Some(gateway.kind.into()), specs));
            pass.writes.extend(services::beside_route(view, plan));
        }
        Mode::Service => {
            services::for_versions(view, plan, false, pass);
            service_mode::write(view, plan, pass);
            pass.writes.extend(gateway::keep(view, plan, None, Vec::new()));
        }
    }
    proxy_pods::write(view, pass);
    pass.proxies = proxy_config::configuration(view, plan);
}

/// Why the Environment's shadows cannot be given copies.
pub fn cannot_mirror(view: &View) -> Option<String> {
    let why = match mode(view) {
        Mode::Gateway(gateway) => gateway::cannot_mirror(view, gateway)?,
        Mode::Proxy(_) => return None,
        Mode::Service => "a Service cannot mirror requests".into(),
    };
    Some(format!("{why}, so the shadows do not run; proxy mode (traffic.proxy) can mirror"))
}

/// The pins that the route does not have, and why.
pub fn pins_left_out(view: &View, plan: &Plan) -> Option<String> {
    let Mode::Gateway(gateway) = mode(view) else { return None };
    let left_out =
        pins::select(gateway, &view.spec().traffic.version_header, plan.pins().into_keys().collect()).left_out;
    let way_out = "If all your policies are on the Gateway, set traffic.gateway.pinAllRules";
    (!left_out.is_empty()).then(|| format!("{}; such requests follow the weights. {way_out}", left_out.join("; ")))
}

/// Where clients find the Environment.
pub fn url(view: &View) -> Option<String> {
    let service = || Some(format!("http://{}.{}.svc:{}", view.name(), view.namespace, view.spec().ports.first()?.port));
    match mode(view) {
        Mode::Gateway(gateway) => gateway::url(view, gateway).or_else(service),
        Mode::Proxy(settings) => proxy::route(settings).and_then(|route| gateway::url(view, &route)).or_else(service),
        Mode::Service => service(),
    }
}

/// The refusal of the write to the object, named after the Environment, that takes the traffic.
fn unwritable(view: &View, kind: Kind) -> Option<Confirmation> {
    let refusal = view.memory.refusal(kind, view.name())?;
    let reason = if refusal.clash { "NameClash" } else { "RouteRejected" };
    Some(Confirmation::Unwritable { reason, message: refusal.message.clone() })
}
