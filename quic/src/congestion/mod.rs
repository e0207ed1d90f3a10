//! Congestion control for links that lose packets without being full.
//!
//! quinn's own BBR lets its window run far past what the path holds, and has no way to start from an earlier
//! connection. This one keeps BBR's model, which is the best recent delivery rate and the shortest round trip, and
//! sets only the window from it. quinn paces that window over a round trip.

mod bbr;
mod closing;
mod path;
mod resume;

pub use resume::Saved;

use bbr::Bbr;
use closing::Closing;
use quinn_proto::RttEstimator;
use quinn_proto::congestion::{Controller, ControllerFactory};
use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

/// What the host can reach of a connection's controller.
pub struct Congestion {
    pub bbr: Option<SharedBbr>,
    pub closing: Closing,
}

/// quinn owns the controller of a connection, and the host must reach it too.
#[derive(Clone, Default)]
pub struct SharedBbr(Arc<Mutex<Bbr>>);

impl SharedBbr {
    pub fn lock(&self) -> MutexGuard<'_, Bbr> {
        self.0.lock().expect("a panic ends the module")
    }
}

impl ControllerFactory for SharedBbr {
    fn build(self: Arc<Self>, _: Instant, mtu: u16) -> Box<dyn Controller> {
        self.lock().set_packet_size(mtu);
        self.clone_box()
    }
}

impl Controller for SharedBbr {
    fn on_sent(&mut self, now: Instant, bytes: u64, _: u64) {
        self.lock().on_sent(now, bytes);
    }

    fn on_ack(&mut self, _: Instant, sent: Instant, bytes: u64, _: bool, _: &RttEstimator) {
        self.lock().on_ack(sent, bytes);
    }

    fn on_end_acks(&mut self, now: Instant, in_flight: u64, app_limited: bool, _: Option<u64>) {
        self.lock().on_end_acks(now, in_flight, app_limited);
    }

    fn on_congestion_event(&mut self, now: Instant, _: Instant, persistent: bool, lost_bytes: u64) {
        self.lock().on_loss(now, lost_bytes, persistent);
    }

    fn on_mtu_update(&mut self, mtu: u16) {
        self.lock().set_packet_size(mtu);
    }

    fn window(&self) -> u64 {
        self.lock().window()
    }

    fn initial_window(&self) -> u64 {
        self.lock().initial_window()
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(self.clone())
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}
