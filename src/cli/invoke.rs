//! `roster invoke`.

use super::{
    demo,
    place::{Location, Place},
};
use crate::error::{Error, Result};
use crate::http::{Router, gateway};
use crate::{logging, provision::Provisioner};
use lambda_http::{Context, LambdaEvent};
use serde_json::{Value, json};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;
use tokio::time::Instant;

#[derive(clap::Args)]
pub struct Options {
    /// An event from API Gateway, SQS, EventBridge or the table's stream, or a bare message
    file: PathBuf,
    /// Add the sample accounts first
    #[arg(long)]
    demo: bool,
}

pub async fn run(location: &Location, options: Options) -> Result<ExitCode> {
    let name = options.file.display().to_string();
    let text =
        std::fs::read_to_string(&options.file).map_err(|cause| Error::failed(&name, cause))?;
    let event = serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|cause| Error::failed(&name, cause))?;
    let place = if options.demo { demo::open(location).await? } else { location.open().await? };
    logging::start();
    let (reply, status) = dispatch(&place, event).await?;
    place.deliver().await?;
    println!("{reply:#}");
    Ok(status)
}

pub async fn dispatch(place: &Place, event: Value) -> Result<(Value, ExitCode)> {
    let stop = Instant::now() + Duration::from_secs(60);
    let misshapen = |cause| Error::failed("the event", cause);
    let reply = if event.get("requestContext").is_some() {
        let event = LambdaEvent::new(
            serde_json::from_str(&event.to_string()).map_err(misshapen)?,
            Context::default(),
        );
        let Ok(reply) = gateway::handle(&Router::new(place.app.clone()), event).await;
        json!(reply)
    } else if event.pointer("/Records/0/dynamodb").is_some() {
        json!(place.outbox().handle(serde_json::from_value(event).map_err(misshapen)?, stop).await)
    } else {
        match Provisioner::new(place.app.clone(), &place.aws, &place.rejects_queue)
            .handle(event, stop)
            .await
        {
            Ok(reply) => reply,
            Err(error) => return Ok((json!(error), ExitCode::FAILURE)),
        }
    };
    Ok((reply, ExitCode::SUCCESS))
}
