//! Careful Resume (draft-ietf-tsvwg-careful-resume): a connection starts from what the last one on its path carried.
//!
//! The handshake is the Reconnaissance Phase. The draft leaves it to the controller what counts as congestion. On a
//! radio that always loses some packets, it is a loss clearly above that of the saved connection.

use super::path::{Path, Tally};
use std::time::{Duration, Instant};

/// Round trips that differ by less than this do not tell two paths apart: a busy process adds as much.
const JITTER: Duration = Duration::from_millis(5);
/// The packets that chance may lose, beyond twice the saved share.
const CHANCE_LOSSES: f64 = 2.5;

#[derive(Clone, Copy)]
pub struct Saved {
    /// The bytes acknowledged in one round trip.
    pub window: u64,
    /// The shortest round trip.
    pub rtt: Duration,
    /// The share of bytes lost.
    pub loss: f64,
}

impl Saved {
    /// The window to jump to, unless the path has shown itself to be another.
    pub fn jump(&self, path: &Path, packet: u64) -> Option<u64> {
        let rtt = path.min_rtt?;
        let same = rtt + JITTER > self.rtt / 2 && rtt < 2 * self.rtt + JITTER;
        (same && !self.exceeded_by(path.total, packet)).then_some(self.window / 2)
    }

    fn exceeded_by(&self, tally: Tally, packet: u64) -> bool {
        tally.lost as f64 > 2.0 * self.loss * (tally.acked + tally.lost) as f64 + CHANCE_LOSSES * packet as f64
    }
}

pub enum Verdict {
    Pending,
    Validated,
    /// The path has changed. This much has got through.
    Retreat {
        pipe_size: u64,
    },
}

/// The Unvalidated and the Validating Phase.
pub struct Trial {
    saved: Saved,
    pub jump: u64,
    before: Tally,
    /// When the first packet beyond the usual window was sent, and the last one of the jump.
    began: Option<Instant>,
    ended: Option<Instant>,
}

impl Trial {
    pub fn new(saved: Saved, jump: u64, path: &Path) -> Self {
        Self { saved, jump, before: path.total, began: None, ended: None }
    }

    pub fn has_begun(&self) -> bool {
        self.began.is_some()
    }

    pub fn on_sent(&mut self, now: Instant, in_flight: u64, usual_window: u64) {
        if in_flight > usual_window {
            self.began.get_or_insert(now);
        }
    }

    pub fn review(&mut self, now: Instant, path: &Path, packet: u64) -> Verdict {
        let tally = path.total.since(self.before);
        let rtt = path.min_rtt.unwrap_or_default();
        // Half of what the path held before should build no queue at all.
        let queued = self.has_begun()
            && self.ended.is_none_or(|end| path.newest_sent < Some(end))
            && path.latest_rtt > 2 * rtt.max(self.saved.rtt) + 10 * JITTER;
        if queued || self.saved.exceeded_by(tally, packet) {
            return Verdict::Retreat { pipe_size: tally.acked };
        }
        match (self.began, self.ended) {
            (None, _) => self.before = path.total,
            (Some(_), None) if path.newest_sent >= self.began => self.ended = Some(now),
            (_, Some(_)) if path.newest_sent >= self.ended => return Verdict::Validated,
            _ => {}
        }
        Verdict::Pending
    }
}
