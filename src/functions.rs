//! The three Lambda functions: each builds its clients once, then serves events.

use crate::http::{Router, gateway};
use crate::operations::App;
use crate::{aws, batch::stop_time, config, logging, outbox::Outbox, provision::Provisioner};
use lambda_http::lambda_runtime::run;
use lambda_http::{LambdaEvent, service_fn};
use std::convert::Infallible;
use std::process::ExitCode;
use std::sync::Arc;

type Outcome = Result<(), lambda_http::Error>;

/// `roster-api`: answers API Gateway.
pub fn api() -> ExitCode {
    main(async |app, _| {
        let router = Router::new(app);
        run(service_fn(|event| gateway::handle(&router, event))).await
    })
}

/// `roster-provision`: applies provisioning messages.
pub fn provision() -> ExitCode {
    main(async |app, aws| {
        let provisioner = Provisioner::new(app, &aws, &config::required("REJECTS_QUEUE_URL")?);
        run(service_fn(|event: LambdaEvent<_>| {
            provisioner.handle(event.payload, stop_time(&event.context))
        }))
        .await
    })
}

/// `roster-outbox`: sends the mails and events that the table's stream announces.
pub fn outbox() -> ExitCode {
    main(async |app, aws| {
        let outbox = &Outbox::new(
            app,
            &aws,
            &config::required("PUBLIC_URL")?,
            &config::required("EVENT_BUS")?,
        );
        run(service_fn(|event: LambdaEvent<_>| async move {
            Ok::<_, Infallible>(outbox.handle(event.payload, stop_time(&event.context)).await)
        }))
        .await
    })
}

fn main(serve: impl AsyncFnOnce(Arc<App>, aws_config::SdkConfig) -> Outcome) -> ExitCode {
    logging::start();
    let start = || -> Outcome {
        let config = config::Config::from_env()?;
        // A function has one event at a time, so more threads would only add to a cold start.
        tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
            let aws = aws::from_env().await;
            serve(Arc::new(App::new(&aws, config)), aws).await
        })
    };
    let Err(error) = start() else { return ExitCode::SUCCESS };
    tracing::error!(outcome = "stopped", fault = %error);
    ExitCode::FAILURE
}
