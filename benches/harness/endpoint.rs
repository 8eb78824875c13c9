//! What the functions take for AWS: TLS in front of the emulator, and a meter.

use crate::Result;
use crate::certificates::Certificates;
use crate::directory::Directory;
use crate::process::Process;
use crate::wire::{self, Message};
use rustls::{ServerConnection, StreamOwned};
use serde_json::{Map, Value};
use std::io::BufReader;
use std::net::{SocketAddr, TcpStream};
use std::sync::mpsc::{self, Receiver};

pub struct Endpoint {
    pub address: SocketAddr,
    calls: Receiver<Call>,
    _emulator: Process,
}

#[derive(Debug, PartialEq)]
pub struct Call {
    pub operation: String,
    pub units: f64,
}

impl Endpoint {
    pub fn start(directory: &Directory, certificates: &Certificates) -> Result<Self> {
        let (_emulator, emulator_address) = directory.serve()?;
        let (tls, (meter, calls)) = (certificates.server.clone(), mpsc::channel());
        let address = wire::listen(move |stream| {
            let tls = ServerConnection::new(tls.clone())?;
            let mut client = BufReader::new(StreamOwned::new(tls, stream));
            let mut emulator = BufReader::new(TcpStream::connect(emulator_address)?);
            loop {
                let (call, reply) = forward(&Message::read(&mut client)?, &mut emulator)?;
                meter.send(call)?;
                wire::send(client.get_mut(), &reply.head, str::from_utf8(&reply.body)?)?;
            }
        })?;
        Ok(Self { address, calls, _emulator })
    }

    /// Those since this was last asked.
    pub fn calls(&self) -> Vec<Call> {
        self.calls.try_iter().collect()
    }
}

fn forward(request: &Message, emulator: &mut BufReader<TcpStream>) -> Result<(Call, Message)> {
    let target = request.header("x-amz-target").ok_or("no operation")?;
    let mut body: Map<String, Value> = serde_json::from_slice(&request.body)?;
    // The emulator would keep each token for ten minutes, and walk them all at every write.
    body.remove("ClientRequestToken");
    body.insert("ReturnConsumedCapacity".into(), "TOTAL".into());
    let head = format!("POST / HTTP/1.1\r\nhost: emulator\r\nx-amz-target: {target}");
    wire::send(emulator.get_mut(), &head, &serde_json::to_string(&body)?)?;

    let reply = Message::read(emulator)?;
    let mut body: Map<String, Value> = serde_json::from_slice(&reply.body)?;
    let consumed = body.remove("ConsumedCapacity").unwrap_or_default();
    // The emulator's other table stands in for the stream.
    let table = consumed.as_array().into_iter().flatten().find(|of| of["TableName"] == "roster");
    let call = Call {
        operation: target.rsplit('.').next().unwrap_or_default().into(),
        units: table.and_then(|table| table["CapacityUnits"].as_f64()).unwrap_or_default(),
    };
    let head = format!("{}\r\ncontent-type: application/x-amz-json-1.0", reply.first_line());
    Ok((call, Message { head, body: serde_json::to_vec(&body)? }))
}
