//! How connections begin. Each has an endpoint of its own, and the host finds it by the start of its connection ids.

use crate::connection::{Connection, Ending};
use crate::{setup::Setup, tls};
use bytes::{Buf, BytesMut};
use quinn_proto::{
    ClientConfig, ConnectionId, ConnectionIdGenerator, DatagramEvent, Endpoint, EndpointConfig, Incoming,
    NoneTokenStore, ServerConfig,
};
use ring::{hkdf, rand};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

const ID_BYTES: usize = 16;
const LARGEST_PACKET: u16 = 16_000;
/// The host owns the sockets, so a client never needs the real address. An address as a name sends no SNI.
const SERVER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(0, 0, 0, 1)), 1);

struct Ids(Vec<u8>);

impl ConnectionIdGenerator for Ids {
    fn generate_cid(&mut self) -> ConnectionId {
        let mut id: [u8; ID_BYTES] = rand::generate(&rand::SystemRandom::new()).expect("random bytes").expose();
        id[..self.0.len()].copy_from_slice(&self.0);
        ConnectionId::new(&id)
    }

    fn cid_len(&self) -> usize {
        ID_BYTES
    }

    fn cid_lifetime(&self) -> Option<Duration> {
        None
    }
}

fn endpoint(setup: &Setup, server: Option<ServerConfig>) -> Endpoint {
    let route = setup.route.clone();
    let mut config = EndpointConfig::default();
    config
        .cid_generator(move || Box::new(Ids(route.clone())))
        .supported_versions(vec![1])
        .grease_quic_bit(false)
        .max_udp_payload_size(LARGEST_PACKET)
        .expect("a size that QUIC allows");
    Endpoint::new(Arc::new(config), server.map(Arc::new), true, None)
}

pub fn connect(setup: &Setup) -> Connection {
    let (transport, congestion) = setup.transport();
    let mut config = ClientConfig::new(tls::client(setup));
    config.transport_config(transport).token_store(Arc::new(NoneTokenStore));
    let mut endpoint = endpoint(setup, None);
    let name = SERVER.ip().to_string();
    let opened = endpoint.connect(Instant::now(), config, SERVER, &name).expect("a new endpoint has room");
    Connection::new(endpoint, opened, congestion)
}

/// A client's first packet. Nothing of it is kept until it is accepted.
pub struct Initial<'a> {
    token_key: [u8; 32],
    token_lifetime: Duration,
    /// Stands for the client's address, which the host gives as a hash.
    client: SocketAddr,
    packet: &'a [u8],
}

impl<'a> Initial<'a> {
    /// Reads what `encodeInitial` in the host writes.
    pub fn read(mut input: &'a [u8]) -> Self {
        let mut token_key = [0; 32];
        input.copy_to_slice(&mut token_key);
        let token_lifetime = Duration::from_millis(input.get_u32().into());
        let client = SocketAddr::new(IpAddr::V6(input.get_u128().into()), 1);
        Self { token_key, token_lifetime, client, packet: input }
    }

    /// Whether it carries the token of a recent Retry to the same address.
    pub fn is_proved(&self) -> bool {
        self.inspect(&mut Vec::new(), |mut endpoint, incoming, _| {
            let proved = incoming.remote_address_validated();
            endpoint.ignore(incoming);
            proved
        })
    }

    pub fn retry(&self, reply: &mut Vec<u8>) {
        self.inspect(reply, |mut endpoint, incoming, reply| drop(endpoint.retry(incoming, reply)));
    }

    pub fn refuse(&self, reply: &mut Vec<u8>) {
        self.inspect(reply, |mut endpoint, incoming, reply| drop(endpoint.refuse(incoming, reply)));
    }

    /// If that fails, `reply` may hold a packet that tells the client why.
    pub fn accept(&self, setup: &Setup, reply: &mut Vec<u8>) -> Result<Connection, Ending> {
        let (transport, congestion) = setup.transport();
        let mut config = self.config(setup);
        config.transport_config(transport);
        let mut endpoint = endpoint(setup, Some(config));
        let incoming = self.offer(&mut endpoint, reply).ok_or(Ending::Unreadable)?;
        match endpoint.accept(incoming, Instant::now(), reply, None) {
            Ok(opened) => {
                endpoint.set_server_config(None);
                Ok(Connection::new(endpoint, opened, congestion))
            }
            Err(error) if error.response.is_some() => Err(error.cause.into()),
            Err(_) => Err(Ending::Unreadable),
        }
    }

    fn config(&self, setup: &Setup) -> ServerConfig {
        let token_key = hkdf::Prk::new_less_safe(hkdf::HKDF_SHA256, &self.token_key);
        let mut config = ServerConfig::new(tls::server(setup), Arc::new(token_key));
        config.retry_token_lifetime(self.token_lifetime).migration(false);
        // A token for a later connection would be sent in the clear.
        config.validation_token.sent(0);
        config
    }

    fn offer(&self, endpoint: &mut Endpoint, reply: &mut Vec<u8>) -> Option<Incoming> {
        match endpoint.handle(Instant::now(), self.client, None, None, BytesMut::from(self.packet), reply)? {
            DatagramEvent::NewConnection(incoming) => Some(incoming),
            _ => None,
        }
    }

    fn inspect<T: Default>(&self, reply: &mut Vec<u8>, look: impl FnOnce(Endpoint, Incoming, &mut Vec<u8>) -> T) -> T {
        let setup = Setup::default();
        let mut endpoint = endpoint(&setup, Some(self.config(&setup)));
        self.offer(&mut endpoint, reply).map(|incoming| look(endpoint, incoming, reply)).unwrap_or_default()
    }
}
