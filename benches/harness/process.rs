//! A child process, and what Linux's `/proc` says of it.

use crate::Result;
use std::fs;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

/// Killed when dropped.
pub struct Process(pub Child);

impl Process {
    pub fn start(command: &mut Command) -> Result<Self> {
        let child = command.spawn();
        Ok(Self(child.map_err(|cause| format!("{}: {cause}", command.get_program().display()))?))
    }

    /// User and system time of all its threads, in milliseconds.
    pub fn cpu_ms(&self) -> Result<f64> {
        let mut nanoseconds = 0.0;
        for thread in fs::read_dir(format!("/proc/{}/task", self.0.id()))? {
            nanoseconds += first_number(&fs::read_to_string(thread?.path().join("schedstat"))?)?;
        }
        Ok(nanoseconds / 1e6)
    }

    pub fn peak_mb(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
        let (_, peak) = status.split_once("VmHWM:").ok_or("the process has ended")?;
        Ok(first_number(peak)? * 1024.0 / 1e6)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub struct Usage {
    pub seconds: f64,
    pub peak_mb: f64,
}

/// Runs `command` to its end, which must be a success.
pub fn run(command: &mut Command) -> Result<Usage> {
    let (started, mut process, mut peak_mb) = (Instant::now(), Process::start(command)?, 0.0);
    loop {
        // The peak goes with the process, so it is read while that lives.
        peak_mb = process.peak_mb().unwrap_or(peak_mb);
        match process.0.try_wait()? {
            Some(status) if status.success() => break,
            Some(status) => return Err(format!("{command:?} ended with {status}").into()),
            None => std::thread::sleep(Duration::from_millis(5)),
        }
    }
    Ok(Usage { seconds: started.elapsed().as_secs_f64(), peak_mb })
}

fn first_number(text: &str) -> Result<f64> {
    Ok(text.split_whitespace().next().unwrap_or_default().parse()?)
}
