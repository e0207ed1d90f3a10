//! The window, from the model of the path.

use super::path::{Path, Round, Tally};
use super::resume::{Saved, Trial, Verdict};
use std::time::{Duration, Instant};

/// The window is this many times what the path holds. The excess covers lost packets, and finds any spare rate.
const GAIN: f64 = 1.25;
const LEAST_NET_GAIN: f64 = 1.2;
/// The window also covers this long a pause of either process.
const SLACK: Duration = Duration::from_millis(8);
/// While the rate is still being found.
const STARTUP_GAIN: f64 = 2.0;
/// Start-up ends when a queue shows, or after this many rounds in which the rate has not grown by `GROWTH`.
/// Such growth also begins it again.
const FLAT_ROUNDS: u8 = 3;
const GROWTH: f64 = 1.2;
/// More loss than this may come from congestion, and not from a bad radio.
const HEAVY_LOSS: f64 = 0.1;
/// Loss is judged on at least this many packets.
const LOSS_SAMPLE: u64 = 64;
/// How often the queue is emptied, to measure the round trip afresh.
const PROBE_EVERY: Duration = Duration::from_secs(10);
const PROBE_EVERY_ROUNDS: u32 = 40;
const LEAST_PACKETS: u64 = 4;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Startup,
    Steady,
    /// Half the window, until a packet that was sent into the emptied queue is acknowledged.
    ProbeRtt {
        emptied: Option<Instant>,
    },
    /// Careful Resume's Safe Retreat: the window stands until what was in flight has left the path.
    Retreat {
        since: Instant,
    },
}

pub struct Bbr {
    path: Path,
    phase: Phase,
    window: u64,
    /// What heavy loss has limited the window to.
    ceiling: u64,
    packet: u64,
    /// An estimate between acknowledgements, since quinn also reports packets that do not count.
    in_flight: u64,
    newly_acked: u64,
    judged: Tally,
    /// The share of bytes lost, smoothed.
    loss: f64,
    /// The rate that start-up must beat, and the rounds for which it has not.
    plateau: (f64, u8),
    probed: Option<Instant>,
    trial: Option<Trial>,
    /// What to keep for the next connection. A retreat deletes it.
    saved: Option<Saved>,
}

impl Default for Bbr {
    fn default() -> Self {
        Self {
            path: Path::default(),
            phase: Phase::Startup,
            window: 0,
            ceiling: u64::MAX,
            packet: 0,
            in_flight: 0,
            newly_acked: 0,
            judged: Tally::default(),
            loss: 0.0,
            plateau: (0.0, 0),
            probed: None,
            trial: None,
            saved: None,
        }
    }
}

impl Bbr {
    pub fn set_packet_size(&mut self, bytes: u16) {
        self.packet = bytes.into();
        if self.path.total.lost == 0 && self.phase == Phase::Startup {
            self.window = self.window.max(self.initial_window());
        }
    }

    /// RFC 9002 section 7.2.
    pub fn initial_window(&self) -> u64 {
        (10 * self.packet).min(14_720.max(2 * self.packet))
    }

    pub fn window(&self) -> u64 {
        let window = match (self.phase, &self.trial) {
            (Phase::ProbeRtt { .. }, _) => self.window.min(self.held() / 2),
            (_, Some(trial)) => self.window.max(trial.jump),
            _ => self.window,
        };
        // quinn sends a packet only if it stays below the window.
        window.max(LEAST_PACKETS * self.packet) + 1
    }

    pub fn saved(&self) -> Option<Saved> {
        // The draft advises against resuming a small window.
        self.saved.filter(|saved| saved.window >= 4 * self.initial_window())
    }

    pub fn resume(&mut self, saved: Saved) -> bool {
        let jump = saved.jump(&self.path, self.packet).filter(|_| self.phase == Phase::Startup);
        self.saved = jump.and(Some(saved));
        self.trial = jump.map(|jump| Trial::new(saved, jump, &self.path));
        self.trial.is_some()
    }

    pub fn on_sent(&mut self, now: Instant, bytes: u64) {
        if self.in_flight == 0 {
            self.path.on_restart(now);
        }
        self.in_flight += bytes;
        if let Some(trial) = &mut self.trial {
            trial.on_sent(now, self.in_flight, self.window);
        }
    }

    pub fn on_ack(&mut self, sent: Instant, bytes: u64) {
        self.path.on_ack(sent, bytes);
        self.newly_acked += bytes;
    }

    pub fn on_end_acks(&mut self, now: Instant, in_flight: u64, app_limited: bool) {
        self.in_flight = in_flight;
        let acked = std::mem::take(&mut self.newly_acked);
        if acked == 0 {
            return;
        }
        let flight = in_flight + acked;
        if let Some(round) = self.path.sample(now, app_limited) {
            self.end_round(round);
        }
        if self.trial.as_ref().is_some_and(Trial::has_begun) {
            self.window = self.window.max(flight);
        }
        // A window that is not being used is not proved by what comes back.
        let grown = if !app_limited || 2 * flight > self.window { self.window + acked } else { self.window };
        if self.phase == Phase::Startup && self.trial.is_none() && self.path.has_queue() {
            (self.phase, self.plateau.0) = (Phase::Steady, self.path.rate());
        }
        match self.phase {
            Phase::Startup if self.trial.is_some() => self.window = grown,
            Phase::Startup => self.window = grown.min(self.target(STARTUP_GAIN).max(self.window)),
            Phase::Steady | Phase::ProbeRtt { .. } => self.window = grown.min(self.target(GAIN)),
            Phase::Retreat { since } if self.path.newest_sent > Some(since) => self.start_again(),
            Phase::Retreat { .. } => {}
        }
        self.probe_rtt(now, app_limited);
        self.review_trial(now);
    }

    pub fn on_loss(&mut self, now: Instant, bytes: u64, persistent: bool) {
        self.path.total.lost += bytes;
        self.in_flight = self.in_flight.saturating_sub(bytes);
        if persistent {
            (self.trial, self.window) = (None, LEAST_PACKETS * self.packet);
            self.start_again();
        }
        self.review_trial(now);
    }

    /// The bytes on the path when it has no queue.
    fn held(&self) -> u64 {
        self.path.carries(self.path.min_rtt.unwrap_or_default())
    }

    fn target(&self, gain: f64) -> u64 {
        // The rate is that of what arrives, while the window also counts what is lost.
        let gain = gain.max(LEAST_NET_GAIN / (1.0 - self.loss.min(0.3)));
        let wanted = (gain * self.held() as f64) as u64 + self.path.carries(SLACK) + LEAST_PACKETS * self.packet;
        wanted.min(self.ceiling)
    }

    fn start_again(&mut self) {
        self.path.forget_rate();
        self.ceiling = u64::MAX;
        (self.phase, self.plateau, self.judged) = (Phase::Startup, (0.0, 0), self.path.total);
    }

    fn end_round(&mut self, round: Round) {
        if matches!(self.phase, Phase::Retreat { .. }) {
            return;
        }
        if self.path.rate() >= GROWTH * self.plateau.0 {
            self.plateau = (self.path.rate(), 0);
            if self.phase == Phase::Steady && !self.path.has_queue() {
                self.phase = Phase::Startup;
            }
        } else if self.phase == Phase::Startup && !round.idle {
            self.plateau.1 += 1;
            if self.plateau.1 >= FLAT_ROUNDS {
                self.phase = Phase::Steady;
            }
        }
        self.plateau.0 = self.plateau.0.min(self.path.rate());
        self.judge_loss(round);
        if let Some(rtt) = self.path.min_rtt {
            let window = self.target(GAIN).min(self.path.carries(self.path.latest_rtt));
            // A round that did not fill the path says only that it holds at least so much.
            let filled = !round.idle && self.phase == Phase::Steady;
            if filled || self.saved.is_none_or(|saved| window > saved.window) {
                self.saved = Some(Saved { window, rtt, loss: self.path.total.loss() });
            }
        }
    }

    /// Loss comes from congestion if a smaller window delivers as much. If it delivers less, the window grows back.
    fn judge_loss(&mut self, round: Round) {
        let tally = self.path.total.since(self.judged);
        if tally.acked + tally.lost < LOSS_SAMPLE * self.packet {
            return;
        }
        self.judged = self.path.total;
        self.loss += (tally.loss() - self.loss) / 4.0;
        if round.rate < 0.9 * self.path.rate() && self.window >= self.ceiling {
            self.ceiling += self.ceiling / 8;
        } else if tally.loss() > HEAVY_LOSS && (self.phase != Phase::Startup || self.plateau.1 > 0) {
            self.ceiling = self.held().max(self.window * 4 / 5).max(self.initial_window());
        } else {
            // With little loss and no queue, the path has room again.
            let share = if tally.loss() < HEAVY_LOSS / 4.0 && !self.path.has_queue() { 8 } else { 32 };
            self.ceiling = self.ceiling.saturating_add(self.ceiling / share);
        }
    }

    fn probe_rtt(&mut self, now: Instant, app_limited: bool) {
        let every = PROBE_EVERY.max(PROBE_EVERY_ROUNDS * self.path.min_rtt.unwrap_or_default());
        let due = *self.probed.get_or_insert(now) + every;
        match self.phase {
            Phase::Steady if now > due && !app_limited => self.phase = Phase::ProbeRtt { emptied: None },
            Phase::ProbeRtt { emptied: None } if self.in_flight < self.window() => {
                self.phase = Phase::ProbeRtt { emptied: Some(now) };
            }
            Phase::ProbeRtt { emptied: emptied @ Some(_) } if self.path.newest_sent >= emptied => {
                (self.phase, self.probed, self.path.min_rtt) = (Phase::Steady, Some(now), Some(self.path.latest_rtt));
            }
            _ => {}
        }
    }

    fn review_trial(&mut self, now: Instant) {
        // A jump that was never needed has lapsed once start-up has got there by itself, or has ended.
        self.trial.take_if(|trial| !trial.has_begun() && (self.window >= trial.jump || self.phase != Phase::Startup));
        let Some(trial) = &mut self.trial else { return };
        match trial.review(now, &self.path, self.packet) {
            Verdict::Pending => return,
            Verdict::Retreat { pipe_size } if trial.has_begun() => {
                (self.phase, self.window, self.saved) = (Phase::Retreat { since: now }, pipe_size / 2, None);
            }
            Verdict::Retreat { .. } | Verdict::Validated => {}
        }
        self.trial = None;
    }
}
