//! A folder of users, and the `roster` commands that fill, change and serve it.

use crate::process::{self, Process, Usage};
use crate::{Result, built};
use serde_json::json;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub struct Directory {
    folder: PathBuf,
    pub users: usize,
}

impl Directory {
    /// With only the demo's accounts, until `import`.
    pub fn create(parent: &Path, users: usize) -> Result<Self> {
        let directory = Self { folder: parent.join(users.to_string()), users };
        fs::create_dir(&directory.folder)?;
        directory.serve()?;
        Ok(directory)
    }

    pub fn import(&self) -> Result<Usage> {
        let user = |n| {
            let emails = json!([{"address": format!("u{n}@example.com"), "verified": true}]);
            let (id, name) = (format!("u{n}"), format!("User {n}"));
            json!({"_id": id, "username": id, "name": name, "emails": emails, "roles": ["user"], "active": true})
        };
        let lines: String = (0..self.users).map(|n| format!("{}\n", user(n))).collect();
        fs::write(self.folder.join("users.json"), lines)?;
        process::run(self.roster("import users.json")?.stdout(Stdio::null()))
    }

    /// Changes a tenth of the users.
    pub fn apply(&self) -> Result<Usage> {
        let rows: String =
            (0..self.users).step_by(10).map(|n| format!("u{n},Nickname {n}\n")).collect();
        fs::write(self.folder.join("changes.csv"), format!("username,nickname\n{rows}"))?;
        process::run(self.roster("apply changes.csv")?.stdout(Stdio::null()))
    }

    pub fn export(&self) -> Result<Usage> {
        process::run(self.roster("export")?.stdout(Stdio::null()))
    }

    /// The emulator, and where it answers as DynamoDB and Secrets Manager.
    pub fn serve(&self) -> Result<(Process, SocketAddr)> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let serve = format!("serve --demo --listen 127.0.0.1:0 --aws-listen {address}");
        let log = File::create(self.folder.join("serve.log"))?;
        let mut server = Process::start(self.roster(&serve)?.stdout(Stdio::piped()).stderr(log))?;
        let output = server.0.stdout.as_mut().ok_or("no pipe")?;
        if BufReader::new(output).read_line(&mut String::new())? == 0 {
            return Err(fs::read_to_string(self.folder.join("serve.log"))?.into());
        }
        Ok((server, address))
    }

    fn roster(&self, arguments: &str) -> Result<Command> {
        let mut command = Command::new(built("roster")?);
        command.args(arguments.split(' ')).args(["--data", "data"]).current_dir(&self.folder);
        command.env_clear();
        Ok(command)
    }
}
