//! While data waits, quinn holds back even a close until the window has room. The host frees a connection at once, so
//! the peer would learn of the end only by its idle time-out. This wraps any controller, and opens its window for that.

use quinn_proto::RttEstimator;
use quinn_proto::congestion::{Controller, ControllerFactory};
use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

/// quinn does not pace a window above 32 bits.
const WIDE_OPEN: u64 = 1 << 33;

#[derive(Clone, Default)]
pub struct Closing(Arc<AtomicBool>);

impl Closing {
    pub fn begin(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn wrap(&self, inner: Factory) -> Factory {
        Arc::new(Wrapped { inner, closing: self.clone() })
    }
}

type Factory = Arc<dyn ControllerFactory + Send + Sync>;

struct Wrapped<T> {
    inner: T,
    closing: Closing,
}

impl ControllerFactory for Wrapped<Factory> {
    fn build(self: Arc<Self>, now: Instant, mtu: u16) -> Box<dyn Controller> {
        Box::new(Wrapped { inner: self.inner.clone().build(now, mtu), closing: self.closing.clone() })
    }
}

impl Controller for Wrapped<Box<dyn Controller>> {
    fn window(&self) -> u64 {
        if self.closing.0.load(Relaxed) { WIDE_OPEN } else { self.inner.window() }
    }

    fn on_sent(&mut self, now: Instant, bytes: u64, number: u64) {
        self.inner.on_sent(now, bytes, number);
    }

    fn on_ack(&mut self, now: Instant, sent: Instant, bytes: u64, app_limited: bool, rtt: &RttEstimator) {
        self.inner.on_ack(now, sent, bytes, app_limited, rtt);
    }

    fn on_end_acks(&mut self, now: Instant, in_flight: u64, app_limited: bool, largest: Option<u64>) {
        self.inner.on_end_acks(now, in_flight, app_limited, largest);
    }

    fn on_congestion_event(&mut self, now: Instant, sent: Instant, persistent: bool, lost_bytes: u64) {
        self.inner.on_congestion_event(now, sent, persistent, lost_bytes);
    }

    fn on_mtu_update(&mut self, mtu: u16) {
        self.inner.on_mtu_update(mtu);
    }

    fn initial_window(&self) -> u64 {
        self.inner.initial_window()
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(Wrapped { inner: self.inner.clone_box(), closing: self.closing.clone() })
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}
