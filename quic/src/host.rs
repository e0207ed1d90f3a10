//! What the module asks of the program that runs it. Each call concerns the connection that is being driven.
//!
//! Signatures are the host's, so the private key never enters the module, and every kind of key that the node's other
//! links accept works here too.

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    #[link_name = "sign"]
    fn host_sign(message: *const u8, length: usize, signature: *mut u8, room: usize) -> usize;
    #[link_name = "verify"]
    fn host_verify(scheme: u32, message: *const u8, length: usize, signature: *const u8, size: usize) -> u32;
    #[link_name = "certificate"]
    fn host_certificate(der: *const u8, length: usize);
    #[link_name = "secret"]
    fn host_secret(line: *const u8, length: usize);
}

/// Enough for an RSA key of 16,384 bits.
const LONGEST_SIGNATURE: usize = 2048;

pub fn sign(message: &[u8]) -> Option<Vec<u8>> {
    let mut signature = vec![0; LONGEST_SIGNATURE];
    // SAFETY: here and below, the host touches only the given ranges, and only during the call.
    let length = unsafe { host_sign(message.as_ptr(), message.len(), signature.as_mut_ptr(), signature.len()) };
    signature.truncate(length);
    (length > 0).then_some(signature)
}

/// Whether the key of the first certificate that was shown made this signature.
pub fn verify(scheme: u16, message: &[u8], signature: &[u8]) -> bool {
    unsafe { host_verify(scheme.into(), message.as_ptr(), message.len(), signature.as_ptr(), signature.len()) == 1 }
}

/// Shows the next certificate of the peer's chain.
pub fn certificate(der: &[u8]) {
    unsafe { host_certificate(der.as_ptr(), der.len()) }
}

/// A line for the key log.
pub fn secret(line: &str) {
    unsafe { host_secret(line.as_ptr(), line.len()) }
}
