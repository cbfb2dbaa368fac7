//! Finds out which ports each version is reached on, and whether it can be.
//!
//! An Environment has one list of ports, and its versions need not agree with it: one apply may change `targetPort` and
//! promote the version that listens there. So each version's Service keeps the ports that it has until its pods are
//! known to serve the new ones. Where their spec leaves that in doubt, the operator tries to connect.

use std::collections::BTreeSet;

use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use crate::{
    api::{Port, Weights},
    cache::Pod,
    names,
    outbound::{Answer, PortCheck},
    planner::{Trouble, TroubleKind},
    router,
    view::{KeptPorts, Ports, Reachability, VersionPorts, View},
};

const PODS_TO_CHECK: usize = 3;
/// No server is expected here. A mesh's sidecar accepts connections on every port, so there acceptance proves nothing.
const UNUSED_PORT: i32 = 65_533;

pub fn observe(view: &View) -> Ports {
    let mut observer = Observer { view, checks: Vec::new() };
    let wanted: Vec<_> = view.spec().ports.iter().map(Port::with_defaults).collect();
    let mut ports = Ports { wanted, ..Ports::default() };
    for name in view.versions.keys() {
        let kept = observer.kept(name, &ports.wanted);
        ports.versions.insert(name.clone(), VersionPorts { kept, reachability: Reachability::Open });
    }
    // Whether a version can be reached depends on the ports of all.
    let found: Vec<_> = view.versions.keys().map(|name| observer.reachability(name, &ports)).collect();
    ports.versions.values_mut().zip(found).for_each(|(version, found)| version.reachability = found);
    Ports { checks: observer.checks, ..ports }
}

/// Each port of `new` whose pods' port differs from that of its counterpart in `old`, with that counterpart.
fn changes<'a>(old: &'a [Port], new: &'a [Port]) -> impl Iterator<Item = (&'a Port, &'a Port)> {
    let pairs = new.iter().enumerate().filter_map(|(at, port)| Some((port.counterpart(at, old)?, port)));
    pairs.filter(|(old, new)| old.target() != new.target())
}

fn closed(kind: TroubleKind, detail: String) -> Reachability {
    Reachability::Closed(Trouble { kind, detail })
}

fn show(port: &IntOrString) -> String {
    match port {
        IntOrString::Int(number) => format!("port {number}"),
        IntOrString::String(name) => format!("the port named {name}"),
    }
}

struct Observer<'a> {
    view: &'a View<'a>,
    checks: Vec<PortCheck>,
}

impl<'a> Observer<'a> {
    fn kept(&mut self, version: &str, wanted: &[Port]) -> Option<KeptPorts> {
        let present = &self.view.service(&names::child(self.view.name(), version))?.ports;
        let (old, new) = changes(present, wanted).find(|(old, new)| !self.may_move(version, old, new))?;
        let (old, new) = (show(&old.target()), show(&new.target()));
        let why = format!("{version} stays on {old}, since its pods are not known to listen on {new}");
        Some(KeptPorts { ports: present.clone(), why })
    }

    fn may_move(&mut self, version: &str, old: &Port, new: &Port) -> bool {
        let declares_old = self.declares(version, &old.target());
        let old_leads_nowhere = matches!(old.target(), IntOrString::String(_)) && !declares_old;
        if old_leads_nowhere || self.declares(version, &new.target()) {
            return true;
        }
        let answer = match new.target() {
            IntOrString::String(_) => return false,
            IntOrString::Int(number) if new.is_tcp() => self.check(version, number),
            IntOrString::Int(_) => Some(Answer::Silent),
        };
        match answer {
            Some(Answer::Accepted) if declares_old => {
                matches!(self.check(version, UNUSED_PORT), Some(Answer::Refused | Answer::Silent))
            }
            // With nothing to go by, the edit is taken to put a mistake right.
            Some(Answer::Accepted | Answer::Silent) => !declares_old,
            Some(Answer::Refused) | None => false,
        }
    }

    fn reachability(&mut self, version: &str, ports: &Ports) -> Reachability {
        if let Some(detail) = self.conflict_of_numbers(version, ports).or_else(|| self.conflict(version, ports)) {
            return closed(TroubleKind::PortConflict, detail);
        }
        if !self.view.has_ready_pod(version) {
            return Reachability::Open;
        }
        let rules = self.view.spec().traffic.gateway.iter().flat_map(|gateway| &gateway.rules);
        // A rule for a port that a serving version lacks must not take the other rules' traffic from it.
        let further = rules.filter_map(|rule| rule.port.as_deref()).filter(|_| !self.view.is_routed(version));
        let names: BTreeSet<_> = further.map(Some).chain([None]).collect();
        let routed = names.into_iter().filter_map(|name| ports.for_rule(version, name));
        let mut found = routed.map(|port| self.reachability_on(version, port, ports));
        found.find(|found| *found != Reachability::Open).unwrap_or(Reachability::Open)
    }

    fn reachability_on(&mut self, version: &str, routed: &Port, ports: &Ports) -> Reachability {
        // If only some pods lack a named port, the EndpointSlices leave those out.
        let Some(number) = self.number(version, routed) else {
            return closed(
                TroubleKind::Unreachable,
                format!("its pods lack {}, the targetPort", show(&routed.target())),
            );
        };
        // A version that has traffic is past the check, which spares a new leader from repeating it for all.
        if self.view.is_routed(version)
            || !routed.is_tcp()
            || self.ready(version).any(|pod| pod.declared.is_probed_on(number))
        {
            return Reachability::Open;
        }
        match self.check(version, number) {
            None => Reachability::Unknown,
            Some(Answer::Accepted | Answer::Silent) => Reachability::Open,
            Some(Answer::Refused) => match self.control(version, routed, ports) {
                None => Reachability::Unknown,
                Some(Answer::Accepted) => closed(
                    TroubleKind::Unreachable,
                    format!("its pods refuse connections on port {number}, the targetPort"),
                ),
                Some(Answer::Refused | Answer::Silent) => Reachability::Open,
            },
        }
    }

    /// A network policy may refuse the operator too, so a refusal counts only beside a connection that should work and
    /// does: to a version that serves or, if this one does not even list the routed port, to one that it declares.
    fn control(&mut self, version: &str, routed: &Port, ports: &Ports) -> Option<Answer> {
        let serving = self.serving().find_map(|name| Some((name, self.number(name, ports.of(name).first()?)?)));
        let own = self.ready(version).next().filter(|pod| !pod.declared.has(&routed.target()));
        match serving.or_else(|| Some((version, own?.declared.numbers().next()?))) {
            Some((name, number)) => self.check(name, number),
            None => Some(Answer::Silent),
        }
    }

    /// The number that a port leads to on a version's ready pods.
    fn number(&self, version: &str, port: &Port) -> Option<i32> {
        self.ready(version).find_map(|pod| pod.declared.number_of(&port.target()))
    }

    /// An InferencePool has one number for all versions, and takes no name. It is that of the one with the most traffic.
    fn conflict_of_numbers(&self, version: &str, ports: &Ports) -> Option<String> {
        self.view.spec().traffic.inference_pool.as_ref()?;
        let number = |name: &str| self.view.target_number(name, ports.of(name).first()?);
        let serving: Weights = self.serving().map(|name| (name, self.view.rollout.split.get(name).max(1))).collect();
        let other = serving.heaviest()?;
        let (own, theirs) = number(version).zip(number(other)).filter(|(own, theirs)| own != theirs)?;
        Some(format!("it is on port {own} and {other} on port {theirs}, and an InferencePool has one: use the same"))
    }

    /// In Service mode one Service leads to all versions, and it has one `targetPort` for them.
    fn conflict(&self, version: &str, ports: &Ports) -> Option<String> {
        let shares_one_service = !router::of(&self.view.spec().traffic).splitting().has_weights();
        if !shares_one_service || ports.versions.values().all(|v| v.kept.is_none()) {
            return None;
        }
        let other = self.serving().find(|name| *name != version)?;
        let mut differences = changes(ports.shared(self.serving()), ports.of(version));
        // The Service can go back to ports that this version has kept, if those that serve are on them too.
        let others_can_follow =
            |own: &Port| ports.kept(version).is_some() && self.serving().all(|name| self.declares(name, &own.target()));
        let (shared, own) =
            differences.find(|(shared, own)| !self.declares(version, &shared.target()) && !others_can_follow(own))?;
        Some(format!(
            "it is on {} and {other} on {}, and a Service has one targetPort: name the port in both versions' containers \
             and set targetPort to that name, or use gateway or proxy mode",
            show(&own.target()),
            show(&shared.target())
        ))
    }

    /// The versions that have traffic and a ready pod.
    fn serving(&self) -> impl Iterator<Item = &'a str> {
        let versions = self.view.versions.keys().map(String::as_str);
        versions.filter(|name| self.view.is_routed(name) && self.view.has_ready_pod(name))
    }

    fn ready(&self, version: &str) -> impl Iterator<Item = &'a Pod> {
        self.view.pods_of(version).filter(|pod| pod.is_ready())
    }

    /// Whether all of a version's pods declare the port or, with no pods, its template does.
    fn declares(&self, version: &str, port: &IntOrString) -> bool {
        let mut staying = self.view.pods_of(version).filter(|pod| pod.is_live()).peekable();
        if staying.peek().is_some() {
            return staying.all(|pod| pod.declared.has(port));
        }
        match self.view.versions.get(version).and_then(|workload| workload.declared.as_ref()) {
            Some(by_adopted_workload) => by_adopted_workload.has(port),
            None => self.view.network_in_template(version).is_some_and(|network| network.declared().has(port)),
        }
    }

    /// `None` until there is a ready pod, and its answer.
    fn check(&mut self, version: &str, port: i32) -> Option<Answer> {
        let mut oldest_first: Vec<_> = self.ready(version).collect();
        oldest_first.sort_by_key(|pod| pod.created);
        oldest_first.first()?;
        let addresses: Vec<_> = oldest_first.iter().filter_map(|pod| pod.own_address()).take(PODS_TO_CHECK).collect();
        let Some(port) = u16::try_from(port).ok().filter(|_| !addresses.is_empty()) else {
            return Some(Answer::Silent);
        };
        self.checks.push(PortCheck { version: version.into(), port, addresses });
        self.view.sources.port_checks.answer(self.view.key, version, port)
    }
}
