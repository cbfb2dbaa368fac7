//! How the watches, the proxies and the gates ask a controller for a pass.

use futures::channel::mpsc::{self, UnboundedReceiver, UnboundedSender};

use crate::cache::{Key, Request};

pub struct Triggers<End> {
    pub environments: End,
    pub promotions: End,
    pub deployments: End,
}

pub type Senders = Triggers<UnboundedSender<Key>>;
pub type Receivers = Triggers<UnboundedReceiver<Key>>;

pub fn channels() -> (Senders, Receivers) {
    let [environments, promotions, deployments] = [(); 3].map(|()| mpsc::unbounded());
    (
        Triggers { environments: environments.0, promotions: promotions.0, deployments: deployments.0 },
        Triggers { environments: environments.1, promotions: promotions.1, deployments: deployments.1 },
    )
}

impl Senders {
    pub fn send(&self, request: Request) {
        // A receiver is gone only when the operator is stopping.
        let _ = match request {
            Request::Environment(key) => self.environments.unbounded_send(key),
            Request::Promotion(key) => self.promotions.unbounded_send(key),
            Request::Deployment(key) => self.deployments.unbounded_send(key),
        };
    }
}
