//! TLS 1.3 with no sessions to resume, so that nothing on the wire links one contact to the next.
//! The peer proves its key here. Whether its certificate is any good is the host's to judge, after the handshake.

use crate::{host, setup::Setup};
use quinn_proto::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{ResolvesClientCert, Resumption};
use rustls::crypto::CryptoProvider;
use rustls::crypto::ring::{self, cipher_suite};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{ClientHello, NoServerSessionStorage, ResolvesServerCert};
use rustls::sign::{CertifiedKey, Signer, SigningKey};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, KeyLog, SignatureAlgorithm, SignatureScheme,
};
use std::sync::Arc;

const SCHEMES: [SignatureScheme; 7] = [
    SignatureScheme::ECDSA_NISTP256_SHA256,
    SignatureScheme::ECDSA_NISTP384_SHA384,
    SignatureScheme::ECDSA_NISTP521_SHA512,
    SignatureScheme::ED25519,
    SignatureScheme::RSA_PSS_SHA256,
    SignatureScheme::RSA_PSS_SHA384,
    SignatureScheme::RSA_PSS_SHA512,
];

pub fn client(setup: &Setup) -> Arc<QuicClientConfig> {
    let mut config = rustls::ClientConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .expect("the provider has TLS 1.3")
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Peer { asked: true }))
        .with_client_cert_resolver(Own::new(setup));
    config.alpn_protocols = vec![setup.alpn.clone()];
    config.resumption = Resumption::disabled();
    config.key_log = Arc::new(Secrets(setup.log_keys));
    Arc::new(config.try_into().expect("the provider has the suite of Initial packets"))
}

pub fn server(setup: &Setup) -> Arc<QuicServerConfig> {
    let mut config = rustls::ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .expect("the provider has TLS 1.3")
        .with_client_cert_verifier(Arc::new(Peer { asked: setup.mutual }))
        .with_cert_resolver(Own::new(setup));
    config.alpn_protocols = vec![setup.alpn.clone()];
    config.ignore_client_order = true;
    config.session_storage = Arc::new(NoServerSessionStorage {});
    config.send_tls13_tickets = 0;
    config.key_log = Arc::new(Secrets(setup.log_keys));
    Arc::new(config.try_into().expect("the provider has the suite of Initial packets"))
}

/// ChaCha20 goes first, because WebAssembly has no AES instructions.
#[allow(deprecated, reason = "ring has no post-quantum key exchange, whose keys would not fit one packet anyway")]
fn provider() -> Arc<CryptoProvider> {
    let cipher_suites = vec![
        cipher_suite::TLS13_CHACHA20_POLY1305_SHA256,
        cipher_suite::TLS13_AES_128_GCM_SHA256,
        cipher_suite::TLS13_AES_256_GCM_SHA384,
    ];
    Arc::new(CryptoProvider { cipher_suites, ..ring::default_provider() })
}

#[derive(Debug)]
struct Own(Option<Arc<CertifiedKey>>);

impl Own {
    fn new(setup: &Setup) -> Arc<Self> {
        let chain: Vec<_> = setup.chain.iter().cloned().map(CertificateDer::from).collect();
        let key = Arc::new(HostKey(setup.scheme.into()));
        Arc::new(Self((!chain.is_empty()).then(|| Arc::new(CertifiedKey::new(chain, key)))))
    }
}

impl ResolvesServerCert for Own {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        self.0.clone()
    }
}

impl ResolvesClientCert for Own {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        self.0.clone()
    }

    fn has_certs(&self) -> bool {
        self.0.is_some()
    }
}

#[derive(Clone, Copy, Debug)]
struct HostKey(SignatureScheme);

impl SigningKey for HostKey {
    fn choose_scheme(&self, offered: &[SignatureScheme]) -> Option<Box<dyn Signer>> {
        offered.contains(&self.0).then(|| Box::new(*self) as _)
    }

    /// Only TLS 1.2 ties a cipher suite to the kind of key.
    fn algorithm(&self) -> SignatureAlgorithm {
        SignatureAlgorithm::Anonymous
    }
}

impl Signer for HostKey {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, Error> {
        host::sign(message).ok_or_else(|| Error::General("the host could not sign".into()))
    }

    fn scheme(&self) -> SignatureScheme {
        self.0
    }
}

#[derive(Debug)]
struct Peer {
    asked: bool,
}

type Der<'a> = CertificateDer<'a>;
type Verdict = Result<HandshakeSignatureValid, Error>;

fn show(leaf: &Der, others: &[Der]) {
    std::iter::once(leaf).chain(others).for_each(|der| host::certificate(der));
}

fn check(message: &[u8], signed: &DigitallySignedStruct) -> Verdict {
    match host::verify(signed.scheme.into(), message, signed.signature()) {
        true => Ok(HandshakeSignatureValid::assertion()),
        false => Err(CertificateError::BadSignature.into()),
    }
}

impl ServerCertVerifier for Peer {
    fn verify_server_cert(
        &self,
        leaf: &Der,
        others: &[Der],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        show(leaf, others);
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(&self, _: &[u8], _: &Der, _: &DigitallySignedStruct) -> Verdict {
        Err(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(&self, message: &[u8], _: &Der, signed: &DigitallySignedStruct) -> Verdict {
        check(message, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        SCHEMES.to_vec()
    }
}

impl ClientCertVerifier for Peer {
    fn offer_client_auth(&self) -> bool {
        self.asked
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(&self, leaf: &Der, others: &[Der], _: UnixTime) -> Result<ClientCertVerified, Error> {
        show(leaf, others);
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(&self, _: &[u8], _: &Der, _: &DigitallySignedStruct) -> Verdict {
        Err(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(&self, message: &[u8], _: &Der, signed: &DigitallySignedStruct) -> Verdict {
        check(message, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        SCHEMES.to_vec()
    }
}

/// Whether secrets go to the host's key log.
#[derive(Debug)]
struct Secrets(bool);

impl KeyLog for Secrets {
    fn log(&self, label: &str, client_random: &[u8], secret: &[u8]) {
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        if self.0 {
            host::secret(&format!("{label} {} {}\n", hex(client_random), hex(secret)));
        }
    }
}
