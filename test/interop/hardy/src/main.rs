//! A bundle node around Hardy's libraries, for the interop tests.
//!
//!     hardy-node NODE_ID LISTEN_ADDRESS ROUTE INBOX_DIR
//!
//! ROUTE is a line of Hardy's static routes, `PATTERN via EID`. Each payload for service 1 becomes a file in
//! INBOX_DIR. Each line `DESTINATION FILE` on standard input sends that file.

use hardy_bpa::bpa::{Bpa, BpaRegistration};
use hardy_bpa::routing::{RouteAction, StaticRoutingAgent};
use hardy_bpa::services::{self, Application, ApplicationSink, StatusNotify};
use hardy_bpa::{Bytes, async_trait};
use hardy_bpv7::eid::{Eid, NodeId, Service};
use hardy_bpv7::{bundle::Id, status_report::ReasonCode};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use time::OffsetDateTime;
use tokio::io::{AsyncBufReadExt, BufReader, stdin};

struct Inbox {
    dir: PathBuf,
    count: AtomicUsize,
    sink: OnceLock<Box<dyn ApplicationSink>>,
}

#[async_trait]
impl Application for Inbox {
    async fn on_register(&self, _: &Eid, sink: Box<dyn ApplicationSink>) {
        self.sink.get_or_init(|| sink);
    }

    async fn on_unregister(&self) {}

    async fn on_receive(&self, _: Eid, _: OffsetDateTime, _: bool, payload: Bytes) -> services::Result<()> {
        let name = format!("{}-{}", std::process::id(), self.count.fetch_add(1, Ordering::Relaxed));
        let partial = self.dir.join(format!(".{name}"));
        std::fs::write(&partial, payload).expect("the inbox takes a file");
        std::fs::rename(partial, self.dir.join(name)).expect("the file gets its name");
        Ok(())
    }

    async fn on_status_notify(&self, _: &Id, _: &Eid, _: StatusNotify, _: ReasonCode, _: Option<OffsetDateTime>) {}
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [id, listen, route, dir] = &args[..] else {
        return Err("usage: hardy-node NODE_ID LISTEN_ADDRESS ROUTE INBOX_DIR".into());
    };
    let (pattern, via) = route.split_once(" via ").ok_or("a route is PATTERN via EID")?;
    let id: NodeId = id.parse()?;
    let bpa = Bpa::builder().node_ids([id].as_slice().try_into()?).build().await?;
    bpa.start(false);

    let routes = StaticRoutingAgent::new(&[(pattern.parse()?, RouteAction::Via(via.parse()?), 100)]);
    bpa.register_routing_agent("static".into(), Arc::new(routes)).await?;
    let inbox = Arc::new(Inbox { dir: dir.into(), count: AtomicUsize::new(0), sink: OnceLock::new() });
    bpa.register_application(Service::Ipn(1), inbox.clone()).await?;
    let config = hardy_tcpclv4::config::Config { address: Some(listen.parse()?), ..Default::default() };
    bpa.register_cla("tcpcl".into(), Arc::new(hardy_tcpclv4::Cla::new(&config)?), None).await?;
    println!("ready");

    let mut lines = BufReader::new(stdin()).lines();
    while let Some(line) = lines.next_line().await? {
        let (to, file) = line.split_once(' ').ok_or("a line is DESTINATION FILE")?;
        let sink = inbox.sink.get().ok_or("the application is not registered")?;
        sink.send(to.parse()?, std::fs::read(file)?.into(), Duration::from_secs(3600), None).await?;
        println!("sent");
    }
    Ok(())
}
