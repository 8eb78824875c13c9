//! As much HTTP/1.1 as the SDKs and the Lambda runtimes use, on blocking sockets, so that the
//! harness adds little to the times that it takes.

use crate::Result;
use std::io::{BufRead, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread;

pub struct Message {
    pub head: String,
    pub body: Vec<u8>,
}

impl Message {
    pub fn read(from: &mut impl BufRead) -> Result<Self> {
        let mut message = Self { head: String::new(), body: Vec::new() };
        while !message.head.ends_with("\r\n\r\n") {
            if from.read_line(&mut message.head)? == 0 {
                return Err("the connection was closed".into());
            }
        }
        message.body.resize(message.header("content-length").map_or(Ok(0), str::parse)?, 0);
        from.read_exact(&mut message.body)?;
        Ok(message)
    }

    pub fn first_line(&self) -> &str {
        self.head.lines().next().unwrap_or_default()
    }

    pub fn header(&self, wanted: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value.trim())
    }
}

/// In one write, so that the other side wakes once.
pub fn send(to: &mut impl Write, head: &str, body: &str) -> Result<()> {
    to.write_all(format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
    Ok(to.flush()?)
}

/// Serves each connection on a thread of its own, until `serve` fails, as it does when the client
/// is gone. A client that is cut off for another reason fails the run by its own reply.
pub fn listen(
    serve: impl Fn(TcpStream) -> Result<()> + Clone + Send + 'static,
) -> Result<SocketAddr> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let serve = serve.clone();
            thread::spawn(move || stream.set_nodelay(true).map(|()| serve(stream)));
        }
    });
    Ok(address)
}
