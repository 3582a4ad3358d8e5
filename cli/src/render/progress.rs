//! A line that shows a long run is alive.

use std::io::IsTerminal;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cfgraph_starlark::Project;
use indicatif::ProgressBar;

const QUIET_FOR: Duration = Duration::from_millis(500);
const INTERVAL: Duration = Duration::from_millis(100);

/// Holds the line until it is stopped.
pub(crate) struct Progress {
    line: Arc<Mutex<Option<ProgressBar>>>,
    /// What a command shows in place of the counts.
    text: Arc<Mutex<Option<String>>>,
}

impl Progress {
    /// Shows nothing unless standard error is a terminal and the run passes half a second.
    pub fn start(project: &'static Project) -> Self {
        let line = Arc::new(Mutex::new(std::io::stderr().is_terminal().then(ProgressBar::new_spinner)));
        let text = Arc::new(Mutex::new(None));
        let (shared_line, shared_text) = (line.clone(), text.clone());
        let update = move || {
            let (files, nodes) = (project.load_stats().files, project.engine().counts().nodes);
            let text: Option<String> = shared_text.lock().ok()?.clone();
            shared_line.lock().ok()?.as_ref().map(|line| {
                line.set_message(text.unwrap_or_else(|| format!("{files} files read, {nodes} nodes configured")));
                line.tick();
            })
        };
        if std::io::stderr().is_terminal() {
            // The run does not need the line.
            let _ = std::thread::Builder::new().spawn(move || {
                std::thread::sleep(QUIET_FOR);
                while update().is_some() {
                    std::thread::sleep(INTERVAL);
                }
            });
        }
        Self { line, text }
    }

    /// Shows `text` from now on.
    pub fn show(&self, text: String) {
        if let Ok(mut shown) = self.text.lock() {
            *shown = Some(text);
        }
    }

    pub fn stop(&self) {
        if let Some(line) = self.line.lock().ok().and_then(|mut line| line.take()) {
            line.finish_and_clear();
        }
    }
}
