//! One connection, with quinn's events turned into state that the host can ask about.

use crate::congestion::Congestion;
use bytes::{Buf, Bytes, BytesMut};
use quinn_proto::coding::Codec;
use quinn_proto::{
    ConnectionError, ConnectionHandle, DatagramEvent, Dir, Endpoint, Event, ReadError, StreamEvent, StreamId, VarInt,
    WriteError,
};
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

/// A stream holds its bytes until all before them are acknowledged. A packet that is lost twice holds up three windows.
const WINDOWS_HELD: u64 = 4;
/// No peer makes a connection hold more than this for sending, whatever it acknowledges.
const MOST_HELD: u64 = 8 * 1024 * 1024;
/// What control messages and answers may add to that.
const SIGNALS_HELD: u64 = 64 * 1024;
const MAX_IDLE_TIMEOUT: u64 = 0x01;

#[derive(Clone, Copy)]
pub enum Ending {
    Ours(u64),
    Theirs(u64),
    TheirApplication(u64),
    TimedOut,
    OtherVersion,
    Unreadable,
    StreamReset,
}

impl From<ConnectionError> for Ending {
    fn from(error: ConnectionError) -> Self {
        match error {
            ConnectionError::TransportError(error) => Self::Ours(error.code.into()),
            ConnectionError::ConnectionClosed(close) => Self::Theirs(close.error_code.into()),
            ConnectionError::ApplicationClosed(close) => Self::TheirApplication(close.error_code.into()),
            ConnectionError::Reset => Self::Theirs(0),
            ConnectionError::TimedOut => Self::TimedOut,
            ConnectionError::VersionMismatch => Self::OtherVersion,
            ConnectionError::LocallyClosed | ConnectionError::CidsExhausted => Self::Ours(0),
        }
    }
}

pub struct Connection {
    endpoint: Endpoint,
    handle: ConnectionHandle,
    pub quinn: quinn_proto::Connection,
    pub congestion: Congestion,
    pub established: bool,
    pub ending: Option<Ending>,
    /// The streams that may have something to read.
    pub readable: BTreeSet<u64>,
    /// Whether the client has opened stream 0.
    begun: bool,
    /// The stream that data was last written to, and its priority. Other streams have 0, which is above all these.
    last_written: u64,
    priority: i32,
    most_held: u64,
}

fn stream(id: u64) -> StreamId {
    VarInt::from_u64(id).expect("a stream id").into()
}

impl Connection {
    pub fn new(
        endpoint: Endpoint,
        opened: (ConnectionHandle, quinn_proto::Connection),
        congestion: Congestion,
    ) -> Self {
        let ((handle, quinn), readable) = (opened, BTreeSet::new());
        let mut made = Self {
            endpoint,
            handle,
            quinn,
            congestion,
            established: false,
            ending: None,
            readable,
            begun: false,
            last_written: 0,
            priority: 0,
            most_held: 0,
        };
        made.settle();
        made
    }

    pub fn receive(&mut self, packet: &[u8]) {
        let (from, mut unsent_reply) = (self.quinn.remote_address(), Vec::new());
        let event = self.endpoint.handle(Instant::now(), from, None, None, BytesMut::from(packet), &mut unsent_reply);
        if let Some(DatagramEvent::ConnectionEvent(_, event)) = event {
            self.quinn.handle_event(event);
            self.settle();
        }
    }

    pub fn send(&mut self, packet: &mut Vec<u8>) {
        if self.quinn.poll_transmit(Instant::now(), 1, packet).is_none() {
            packet.clear();
        }
    }

    pub fn timeout(&mut self) -> Option<Duration> {
        Some(self.quinn.poll_timeout()?.saturating_duration_since(Instant::now()))
    }

    pub fn on_timeout(&mut self) {
        self.quinn.handle_timeout(Instant::now());
        self.settle();
    }

    pub fn close(&mut self, code: u32) {
        self.congestion.closing.begin();
        self.quinn.close(Instant::now(), code.into(), Bytes::new());
    }

    /// Appends up to `most` bytes. Returns whether the stream has ended.
    pub fn read(&mut self, id: u64, most: usize, out: &mut Vec<u8>) -> bool {
        let mut source = self.quinn.recv_stream(stream(id));
        let Ok(mut chunks) = source.read(true) else {
            self.readable.remove(&id);
            return false;
        };
        let ended = loop {
            match chunks.next(most - out.len()) {
                Ok(Some(chunk)) => out.extend_from_slice(&chunk.bytes),
                Ok(None) => break true,
                Err(ReadError::Blocked) => break false,
                Err(ReadError::Reset(_)) => {
                    self.ending.get_or_insert(Ending::StreamReset);
                    break false;
                }
            }
            if out.len() == most {
                return false;
            }
        };
        self.readable.remove(&id);
        ended
    }

    /// Returns how much was taken.
    pub fn write(&mut self, id: u64, bytes: &[u8]) -> usize {
        if !self.begun && id == 0 {
            return 0;
        }
        let is_data = id != 0 && stream(id).initiator() == self.quinn.side();
        let held = MOST_HELD.min(WINDOWS_HELD * self.quinn.congestion_state().window());
        self.most_held = self.most_held.max(held);
        self.quinn.set_send_window(if is_data { held } else { self.most_held + SIGNALS_HELD });
        let mut sink = self.quinn.send_stream(stream(id));
        if is_data && id != self.last_written {
            // Older data goes first, also when it is sent again.
            (self.last_written, self.priority) = (id, self.priority.saturating_sub(1));
            sink.set_priority(self.priority).ok();
        }
        match sink.write(bytes) {
            Ok(taken) => taken,
            Err(WriteError::Blocked) => 0,
            Err(WriteError::Stopped(_) | WriteError::ClosedStream) => {
                self.ending.get_or_insert(Ending::StreamReset);
                0
            }
        }
    }

    pub fn finish(&mut self, id: u64) -> bool {
        (self.begun || id != 0) && self.quinn.send_stream(stream(id)).finish().is_ok()
    }

    /// In milliseconds, or 0 for none. quinn shows the peer's transport parameters only as they are on the wire.
    pub fn peer_idle_timeout(&self) -> Option<u64> {
        let mut encoded = Vec::new();
        self.quinn.crypto_session().transport_parameters().ok()??.write(&mut encoded);
        let mut rest = &encoded[..];
        loop {
            let (id, length) = (VarInt::decode(&mut rest).ok()?, VarInt::decode(&mut rest).ok()?);
            if id.into_inner() == MAX_IDLE_TIMEOUT {
                return Some(VarInt::decode(&mut rest).ok()?.into_inner());
            }
            rest.advance(length.into_inner() as usize);
        }
    }

    fn settle(&mut self) {
        while let Some(event) = self.quinn.poll_endpoint_events() {
            if let Some(answer) = self.endpoint.handle_event(self.handle, event) {
                self.quinn.handle_event(answer);
            }
        }
        while let Some(event) = self.quinn.poll() {
            match event {
                Event::Connected => self.established = true,
                Event::ConnectionLost { reason } => self.ending = self.ending.or(Some(reason.into())),
                Event::Stream(StreamEvent::Stopped { .. }) => self.ending = self.ending.or(Some(Ending::StreamReset)),
                Event::Stream(StreamEvent::Readable { id }) => drop(self.readable.insert(id.into())),
                Event::Stream(StreamEvent::Opened { .. }) => self.accept_streams(),
                _ => {}
            }
        }
        if self.established && !self.begun && self.quinn.side().is_client() {
            self.begun = self.quinn.streams().open(Dir::Bi).is_some();
        }
    }

    fn accept_streams(&mut self) {
        while let Some(id) = self.quinn.streams().accept(Dir::Bi) {
            self.readable.insert(id.into());
            self.begun |= u64::from(id) == 0;
        }
    }
}
