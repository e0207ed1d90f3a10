//! The host's terms for one connection.

use crate::congestion::{Congestion, SharedBbr};
use bytes::Buf;
use quinn_proto::congestion::{CubicConfig, NewRenoConfig};
use quinn_proto::{MtuDiscoveryConfig, TransportConfig, VarInt};
use std::{sync::Arc, time::Duration};

/// Holds the peer's certificate chain while it arrives out of order.
const HANDSHAKE_BUFFER: usize = 64 * 1024;

#[derive(Default)]
pub struct Setup {
    window: u32,
    streams: u32,
    datagram_buffer: u32,
    idle_timeout: u32,
    initial_rtt: u32,
    first_packet_size: u16,
    largest_packet: u16,
    congestion: Vec<u8>,
    pub alpn: Vec<u8>,
    /// How every connection id of this connection begins.
    pub route: Vec<u8>,
    pub log_keys: bool,
    /// Whether a client must prove a certificate.
    pub mutual: bool,
    /// The TLS signature scheme of our key.
    pub scheme: u16,
    pub chain: Vec<Vec<u8>>,
}

fn counted(input: &mut &[u8]) -> Vec<u8> {
    let length = input.get_u16().into();
    input.copy_to_bytes(length).to_vec()
}

impl Setup {
    /// Reads what `encodeSetup` in the host writes.
    pub fn read(input: &mut &[u8]) -> Self {
        Self {
            window: input.get_u32(),
            streams: input.get_u32(),
            datagram_buffer: input.get_u32(),
            idle_timeout: input.get_u32(),
            initial_rtt: input.get_u32(),
            first_packet_size: input.get_u16(),
            largest_packet: input.get_u16(),
            congestion: counted(input),
            alpn: counted(input),
            route: counted(input),
            log_keys: input.get_u8() == 1,
            mutual: input.get_u8() == 1,
            scheme: input.get_u16(),
            chain: (0..input.get_u8()).map(|_| counted(input)).collect(),
        }
    }

    pub fn transport(&self) -> (Arc<TransportConfig>, Congestion) {
        let discovery = (self.largest_packet > self.first_packet_size).then(|| {
            let mut discovery = MtuDiscoveryConfig::default();
            // With steps this coarse the largest size is tried first, so most paths cost one probe. Then half is tried.
            let step = (self.largest_packet - self.first_packet_size) / 2 + 1;
            discovery.upper_bound(self.largest_packet).minimum_change(step);
            discovery
        });
        let mut config = TransportConfig::default();
        config
            .receive_window(self.window.into())
            .stream_receive_window((self.window / 2).into())
            .max_concurrent_bidi_streams(self.streams.into())
            .max_concurrent_uni_streams(0u32.into())
            .datagram_receive_buffer_size(Some(self.datagram_buffer as usize))
            .datagram_send_buffer_size(self.datagram_buffer as usize)
            .crypto_buffer_size(HANDSHAKE_BUFFER)
            .max_idle_timeout(Some(VarInt::from(self.idle_timeout).into()))
            .initial_rtt(Duration::from_millis(self.initial_rtt.into()))
            .initial_mtu(self.first_packet_size)
            .mtu_discovery_config(discovery)
            // Without this, quinn would finish a stream before it looks at priorities.
            .send_fairness(true)
            .allow_spin(false);
        let bbr = (self.congestion == b"bbr").then(SharedBbr::default);
        let congestion = Congestion { bbr, closing: Default::default() };
        config.congestion_controller_factory(congestion.closing.wrap(match &congestion.bbr {
            Some(bbr) => Arc::new(bbr.clone()),
            None if self.congestion == b"reno" => Arc::new(NewRenoConfig::default()),
            None => Arc::new(CubicConfig::default()),
        }));
        (Arc::new(config), congestion)
    }
}
