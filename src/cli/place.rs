//! Where a command works: in a folder, or on a deployed stack.

use crate::account::change::Origin;
use crate::config::{Config, DEFAULT_AUDIT_RETENTION_DAYS};
use crate::embedded::{self, Embedded};
use crate::error::{Error, Result};
use crate::operations::{App, Work, app::Mode};
use crate::{aws, outbox::Outbox};
use aws_config::SdkConfig;
use std::path::PathBuf;
use std::sync::Arc;

const URL_FILE: &str = "url";

#[derive(clap::Args)]
pub struct Location {
    /// The folder of the embedded database
    #[arg(long, global = true, value_name = "DIR", default_value = ".roster")]
    pub data: PathBuf,
    /// A deployed stack, reached by the usual AWS configuration
    #[arg(long, global = true, value_name = "NAME", conflicts_with = "data")]
    pub stack: Option<String>,
}

pub struct Place {
    pub app: Arc<App>,
    pub aws: SdkConfig,
    pub embedded: Option<Arc<Embedded>>,
    pub public_url: String,
    pub bus: String,
    pub rejects_queue: String,
}

impl Location {
    pub async fn open_or_create(&self) -> Result<Place> {
        match &self.stack {
            Some(name) => Place::of_stack(name).await,
            None => {
                let embedded = Arc::new(Embedded::open(&self.data)?);
                let aws = embedded.sdk_config().await;
                Ok(Place::of_embedded(embedded, App::new(&aws, embedded::config()), aws))
            }
        }
    }

    /// A mistyped folder must not pass for an empty directory of users.
    pub async fn open(&self) -> Result<Place> {
        if self.stack.is_none() && !Embedded::exists_in(&self.data) {
            let folder = self.data.display();
            return Err(Error::Failed(format!(
                "{folder} holds no data: run `roster init`, or give --data or --stack"
            )));
        }
        self.open_or_create().await
    }
}

impl Place {
    pub fn of_embedded(embedded: Arc<Embedded>, app: App, aws: SdkConfig) -> Self {
        let last_served = std::fs::read_to_string(embedded.folder.join(URL_FILE));
        Self {
            app: Arc::new(app),
            aws,
            embedded: Some(embedded),
            public_url: last_served.unwrap_or_else(|_| "http://127.0.0.1:3000".into()),
            bus: "embedded".into(),
            rejects_queue: "embedded".into(),
        }
    }

    async fn of_stack(name: &str) -> Result<Self> {
        let aws = aws::from_env().await;
        let reply = aws_sdk_cloudformation::Client::new(&aws)
            .describe_stacks()
            .stack_name(name)
            .send()
            .await;
        let reply =
            reply.map_err(|cause| Error::failed(&format!("looking up the stack {name}"), cause))?;
        let stack = reply.stacks().first();
        let output = |key: &str| {
            let found = stack.and_then(|stack| {
                stack.outputs().iter().find(|output| output.output_key() == Some(key))
            });
            let missing = || {
                Error::Failed(format!(
                    "the stack {name} has no output {key}: is it Roster's, and deployed?"
                ))
            };
            found.and_then(|output| output.output_value.clone()).ok_or_else(missing)
        };
        let parameter = |key: &str| {
            let found =
                stack?.parameters().iter().find(|parameter| parameter.parameter_key() == Some(key));
            found?.parameter_value.clone().filter(|value| !value.is_empty())
        };
        let retention = parameter("AuditRetentionDays").and_then(|days| days.parse().ok());
        let config = Config {
            table: output("TableName")?,
            key_ring_secret: output("KeyRingSecret")?,
            mail_from: parameter("MailFrom"),
            audit_retention_days: retention.unwrap_or(DEFAULT_AUDIT_RETENTION_DAYS),
            workspace_cache_seconds: 0,
        };
        Ok(Self {
            app: Arc::new(App::new(&aws, config)),
            embedded: None,
            public_url: parameter("PublicUrl").map_or_else(|| output("ApiUrl"), Ok)?,
            bus: output("EventBusName")?,
            rejects_queue: output("RejectsQueueUrl")?,
            aws,
        })
    }

    /// Links in the mails of other commands then lead to this server too.
    pub fn serve_at(&mut self, url: String) -> Result<()> {
        if let Some(embedded) = &self.embedded {
            std::fs::write(embedded.folder.join(URL_FILE), &url)
                .map_err(|cause| Error::failed(URL_FILE, cause))?;
            self.public_url = url;
        }
        Ok(())
    }

    pub fn outbox(&self) -> Outbox {
        Outbox::new(self.app.clone(), &self.aws, &self.public_url, &self.bus)
    }

    /// Sends the waiting mails and events. A stack's own outbox does that by itself.
    pub async fn deliver(&self) -> Result<()> {
        match &self.embedded {
            Some(embedded) => embedded.deliver(&self.outbox()).await,
            None => Ok(()),
        }
    }

    /// Runs one of the operator's operations, which the audit then puts down to `command`.
    pub async fn run<T, F>(&self, command: &str, operation: impl Fn(Arc<Work>) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        self.app.run(&Origin::command(command), Mode::Commit, operation).await
    }
}
