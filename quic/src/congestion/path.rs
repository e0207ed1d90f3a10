//! What the acknowledgements show of a path, round by round. A round ends when a packet sent in it is acknowledged.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The best rate of this many rounds counts.
const RATE_ROUNDS: usize = 10;
/// No timer here is finer, so a shorter sample would overstate the rate.
const SHORTEST_SAMPLE: Duration = Duration::from_micros(250);

/// A queue shows when so many round trips in a row are longer than the shortest by a quarter, within these bounds.
const QUEUE_SAMPLES: u32 = 8;
const QUEUE_DELAY: (Duration, Duration) = (Duration::from_millis(8), Duration::from_millis(40));

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub acked: u64,
    pub lost: u64,
}

impl Tally {
    pub fn loss(&self) -> f64 {
        self.lost as f64 / (self.acked + self.lost).max(1) as f64
    }

    pub fn since(&self, earlier: Tally) -> Tally {
        Tally { acked: self.acked - earlier.acked, lost: self.lost - earlier.lost }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Round {
    /// Bytes a second.
    pub rate: f64,
    /// Whether the sender ran out of data, so that the round says little about the path.
    pub idle: bool,
}

#[derive(Default)]
pub struct Path {
    pub total: Tally,
    pub min_rtt: Option<Duration>,
    pub latest_rtt: Duration,
    /// When the newest packet that is acknowledged was sent.
    pub newest_sent: Option<Instant>,
    /// The bytes acknowledged by each time, since just before `newest_sent`.
    history: VecDeque<(Instant, u64)>,
    slow_samples: u32,
    round: Round,
    round_start: Option<Instant>,
    last_was_idle: bool,
    rates: VecDeque<f64>,
}

impl Path {
    pub fn rate(&self) -> f64 {
        self.rates.iter().fold(self.round.rate, |best, &rate| best.max(rate))
    }

    /// The bytes that the path delivers in `time`.
    pub fn carries(&self, time: Duration) -> u64 {
        (self.rate() * time.as_secs_f64()) as u64
    }

    pub fn has_queue(&self) -> bool {
        self.slow_samples >= QUEUE_SAMPLES
    }

    pub fn forget_rate(&mut self) {
        self.rates.clear();
        self.round.rate = 0.0;
    }

    /// The time before a packet that leaves an empty path does not count towards a rate.
    pub fn on_restart(&mut self, now: Instant) {
        self.history.clear();
        self.history.push_back((now, self.total.acked));
    }

    pub fn on_ack(&mut self, sent: Instant, bytes: u64) {
        self.total.acked += bytes;
        self.newest_sent = self.newest_sent.max(Some(sent));
    }

    /// After an acknowledgement of new packets. Returns the round that it has ended.
    pub fn sample(&mut self, now: Instant, app_limited: bool) -> Option<Round> {
        let sent = self.newest_sent?;
        self.latest_rtt = now.saturating_duration_since(sent);
        let least = *self.min_rtt.insert(self.min_rtt.map_or(self.latest_rtt, |least| least.min(self.latest_rtt)));
        let slow = self.latest_rtt > least + (least / 4).clamp(QUEUE_DELAY.0, QUEUE_DELAY.1);
        self.slow_samples = if slow { self.slow_samples.saturating_add(1) } else { 0 };
        while self.history.get(1).is_some_and(|&(time, _)| time <= sent) {
            self.history.pop_front();
        }
        if let Some(&(time, acked)) = self.history.front() {
            let elapsed = now.saturating_duration_since(time.min(sent)).max(SHORTEST_SAMPLE);
            self.round.rate = self.round.rate.max((self.total.acked - acked) as f64 / elapsed.as_secs_f64());
        }
        self.history.push_back((now, self.total.acked));
        self.round.idle |= app_limited;
        (self.round_start <= Some(sent)).then(|| self.end_round(now))
    }

    fn end_round(&mut self, now: Instant) -> Round {
        let best = self.rate();
        let mut ended = std::mem::take(&mut self.round);
        // The packets that a round acknowledges were sent in the one before.
        ended.idle |= std::mem::replace(&mut self.last_was_idle, ended.idle);
        if !ended.idle || ended.rate >= best {
            if self.rates.len() == RATE_ROUNDS {
                self.rates.pop_front();
            }
            self.rates.push_back(ended.rate);
        }
        self.round_start = Some(now);
        ended
    }
}
