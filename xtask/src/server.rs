//! Serves a few files from memory, on loopback only.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow};
use tiny_http::{Header, Response};

/// The path, media type and bytes of each file.
pub type Site = Vec<(&'static str, &'static str, Vec<u8>)>;

pub struct Server {
    address: SocketAddr,
    server: Arc<tiny_http::Server>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    pub fn start(site: Site, port: u16) -> Result<Self> {
        let server = Arc::new(
            tiny_http::Server::http((Ipv4Addr::LOCALHOST, port))
                .map_err(|error| anyhow!("cannot listen on port {port}: {error}"))?,
        );
        let address = server.server_addr().to_ip().context("the server has no address")?;
        let listener = server.clone();
        let thread = std::thread::spawn(move || {
            for request in listener.incoming_requests() {
                let file = site.iter().find(|(path, ..)| request.url().split('?').next() == Some(path));
                let response = match file
                    .and_then(|(_, kind, bytes)| Some((Header::from_bytes("Content-Type", *kind).ok()?, bytes)))
                {
                    Some((header, bytes)) => Response::from_data(bytes.clone()).with_header(header),
                    None => Response::from_string("not found").with_status_code(404),
                };
                // A client that has gone away is no concern of ours.
                let _ = request.respond(response);
            }
        });
        Ok(Self { address, server, thread: Some(thread) })
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    /// Serves until the process is ended.
    pub fn wait(mut self) {
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.server.unblock();
    }
}
