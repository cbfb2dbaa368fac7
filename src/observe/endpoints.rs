//! Which pods requests can reach, by the EndpointSlices.

use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use crate::{
    cache::Slice,
    view::{Endpoints, Reachability, View},
};

pub fn observe(view: &View) -> Endpoints {
    let mut endpoints = Endpoints::default();
    for slice in view.slices.iter().filter(|slice| !slice.ready.is_empty()) {
        match &slice.version {
            None => endpoints.of_own_service.extend(&slice.ready),
            Some(version) if leads_to_pods(view, version, slice) => {
                endpoints.pods.extend(&slice.ready);
                endpoints.versions.insert(version.clone());
            }
            Some(_) => {}
        }
    }
    endpoints
}

fn leads_to_pods(view: &View, version: &str, slice: &Slice) -> bool {
    let is_open = view.ports.versions.get(version).is_some_and(|ports| ports.reachability == Reachability::Open);
    let has_routed_port =
        view.ports.of(version).first().is_some_and(|port| match (slice.number_of(port), port.target()) {
            (Some(listed), IntOrString::Int(target)) => listed == target as u32,
            (listed, _) => listed.is_some(),
        });
    // A slice follows an edit of the ports a moment late. That holds back a first weight, and takes none away.
    is_open && (has_routed_port || view.is_routed(version))
}
