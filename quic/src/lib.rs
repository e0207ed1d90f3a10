//! quinn-proto as a WebAssembly module. It does no input or output: `src/cla/quic/quinn/` drives it.
//!
//! Bytes cross in two buffers. Before a call that takes bytes, the host writes them at `input()`. After a call that
//! gives bytes, it finds them at `output()`. A connection is named by the number that `connect` or `accept` returned.
//! The clock and random bytes come through WASI.

mod congestion;
mod connection;
mod host;
mod opening;
mod setup;
mod tls;

use bytes::Bytes;
use congestion::Saved;
use connection::{Connection, Ending};
use opening::Initial;
use quinn_proto::Dir;
use setup::Setup;
use std::{cell::RefCell, time::Duration};

/// Raised whenever the functions below change, so that the host refuses a module built from other sources.
const INTERFACE: u32 = 1;
/// The largest UDP payload, with a certificate chain beside it.
const INPUT_BYTES: usize = 128 * 1024;
const NONE: f64 = -1.0;

#[derive(Default)]
struct Module {
    input: Vec<u8>,
    output: Vec<u8>,
    connections: slab::Slab<Connection>,
}

thread_local! {
    static MODULE: RefCell<Module> = RefCell::new(Module { input: vec![0; INPUT_BYTES], ..Module::default() });
}

/// Runs `work` with the first `length` bytes of the input, and an empty output.
fn with<T>(length: usize, work: impl FnOnce(&mut slab::Slab<Connection>, &[u8], &mut Vec<u8>) -> T) -> T {
    MODULE.with_borrow_mut(|module| {
        module.output.clear();
        work(&mut module.connections, &module.input[..length], &mut module.output)
    })
}

fn on<T>(handle: usize, work: impl FnOnce(&mut Connection) -> T) -> T {
    MODULE.with_borrow_mut(|module| work(&mut module.connections[handle]))
}

/// The kind, in the order of the host's `ENDINGS`, and eight times the code. A code is cut to fit a float.
fn encode(ending: Ending) -> f64 {
    let (kind, code) = match ending {
        Ending::Ours(code) => (0, code),
        Ending::Theirs(code) => (1, code),
        Ending::TheirApplication(code) => (2, code),
        Ending::TimedOut => (3, 0),
        Ending::OtherVersion => (4, 0),
        Ending::Unreadable => (5, 0),
        Ending::StreamReset => (6, 0),
    };
    (kind + 8 * code.min(u32::MAX.into())) as f64
}

/// Exports each function under its own name.
macro_rules! exports {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)? $body:block)*) => {
        $($(#[$doc])*
        #[unsafe(export_name = concat!("quic_", stringify!($name)))]
        pub extern "C" fn $name($($argument: $type),*) $(-> $result)? $body)*
    };
}

exports! {
    fn interface() -> u32 {
        INTERFACE
    }

    fn input() -> *const u8 {
        MODULE.with_borrow(|module| module.input.as_ptr())
    }

    fn output() -> *const u8 {
        MODULE.with_borrow(|module| module.output.as_ptr())
    }

    fn output_length() -> usize {
        MODULE.with_borrow(|module| module.output.len())
    }

    /// Takes a setup.
    fn connect(length: usize) -> usize {
        with(length, |all, mut input, _| all.insert(opening::connect(&Setup::read(&mut input))))
    }

    /// Takes a client's first packet, as do the next two, which give the answer to it.
    fn is_proved(length: usize) -> bool {
        with(length, |_, input, _| Initial::read(input).is_proved())
    }

    fn retry(length: usize) {
        with(length, |_, input, output| Initial::read(input).retry(output))
    }

    fn refuse(length: usize) {
        with(length, |_, input, output| Initial::read(input).refuse(output))
    }

    /// Takes a setup and then a first packet. Returns a connection, or -1 less its ending, and then may give an answer.
    fn accept(length: usize) -> f64 {
        with(length, |all, mut input, output| {
            let setup = Setup::read(&mut input);
            Initial::read(input).accept(&setup, output).map_or_else(|why| NONE - encode(why), |one| all.insert(one) as f64)
        })
    }

    fn free(handle: usize) {
        with(0, |all, _, _| drop(all.remove(handle)))
    }

    fn receive(handle: usize, length: usize) {
        with(length, |all, input, _| all[handle].receive(input))
    }

    /// Gives the next packet, and returns its length.
    fn send(handle: usize) -> usize {
        with(0, |all, _, output| {
            all[handle].send(output);
            output.len()
        })
    }

    /// Milliseconds, or -1.
    fn timeout(handle: usize) -> f64 {
        on(handle, |one| one.timeout().map_or(NONE, |wait| wait.as_secs_f64() * 1e3))
    }

    fn on_timeout(handle: usize) {
        on(handle, Connection::on_timeout)
    }

    fn is_established(handle: usize) -> bool {
        on(handle, |one| one.established)
    }

    /// Why the connection is over, or -1.
    fn ending(handle: usize) -> f64 {
        on(handle, |one| one.ending.map_or(NONE, encode))
    }

    fn close(handle: usize, code: u32) {
        on(handle, |one| one.close(code))
    }

    fn ping(handle: usize) {
        on(handle, |one| one.quinn.ping())
    }

    fn peer_idle_timeout(handle: usize) -> f64 {
        on(handle, |one| one.peer_idle_timeout().unwrap_or(0) as f64)
    }

    /// Opens our next stream, if the peer allows it.
    fn open_stream(handle: usize) -> bool {
        on(handle, |one| one.quinn.streams().open(Dir::Bi).is_some())
    }

    /// The lowest stream from `from` on that may have something to read, or -1.
    fn next_readable(handle: usize, from: f64) -> f64 {
        on(handle, |one| one.readable.range(from as u64..).next().map_or(NONE, |&id| id as f64))
    }

    /// Gives up to `most` bytes, and returns whether they are the last.
    fn read(handle: usize, id: f64, most: usize) -> bool {
        with(0, |all, _, output| all[handle].read(id as u64, most, output))
    }

    fn write(handle: usize, id: f64, length: usize) -> usize {
        with(length, |all, input, _| all[handle].write(id as u64, input))
    }

    fn finish(handle: usize, id: f64) -> bool {
        on(handle, |one| one.finish(id as u64))
    }

    /// Gives the next datagram, and returns whether there was one.
    fn read_datagram(handle: usize) -> bool {
        with(0, |all, _, output| all[handle].quinn.datagrams().recv().map(|bytes| output.extend(bytes)).is_some())
    }

    /// Returns whether there was room for it.
    fn write_datagram(handle: usize, length: usize) -> bool {
        with(length, |all, input, _| all[handle].quinn.datagrams().send(Bytes::copy_from_slice(input), false).is_ok())
    }

    /// 0 if the peer takes none.
    fn largest_datagram(handle: usize) -> usize {
        on(handle, |one| one.quinn.datagrams().max_size().unwrap_or(0))
    }

    /// Gives three floats: the window, the round trip in milliseconds, and the share of packets lost.
    /// It gives nothing if the path has shown nothing worth keeping.
    fn saved_path(handle: usize) {
        with(0, |all, _, output| {
            if let Some(Saved { window, rtt, loss }) = all[handle].congestion.bbr.as_ref().and_then(|bbr| bbr.lock().saved()) {
                output.extend([window as f64, rtt.as_secs_f64() * 1e3, loss].iter().flat_map(|x| x.to_le_bytes()));
            }
        })
    }

    fn resume_path(handle: usize, window: f64, rtt: f64, loss: f64) -> bool {
        let saved = Saved { window: window as u64, rtt: Duration::from_secs_f64(rtt / 1e3), loss };
        on(handle, |one| one.congestion.bbr.as_ref().is_some_and(|bbr| bbr.lock().resume(saved)))
    }
}
