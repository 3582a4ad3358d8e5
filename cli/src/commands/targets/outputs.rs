//! `targets --show-output` and its kin.

use serde_json::Value as Json;

use super::Listing;
use crate::commands::resolve;
use crate::outcome::Failure;
use crate::patterns::Place;
use crate::render::say;
use crate::session::Session;

#[derive(clap::Args)]
#[group(id = "outputs", multiple = false)]
#[command(next_help_heading = "Outputs")]
#[allow(clippy::struct_excessive_bools, clippy::struct_field_names, reason = "they are flags")]
pub(super) struct Args {
    /// Analyse each target, and print the path of each of its outputs
    #[arg(long)]
    show_output: bool,
    /// As --show-output, with absolute paths
    #[arg(long)]
    show_full_output: bool,
    /// As --show-output, without the targets
    #[arg(long)]
    show_simple_output: bool,
    /// As --show-output, in JSON
    #[arg(long)]
    show_json_output: bool,
    #[arg(long, hide = true)]
    show_full_simple_output: bool,
    #[arg(long, hide = true)]
    show_full_json_output: bool,
}

impl Args {
    fn is_absolute(&self) -> bool {
        self.show_full_output || self.show_full_simple_output || self.show_full_json_output
    }

    pub fn is_wanted(&self) -> bool {
        self.show_output || self.show_simple_output || self.show_json_output || self.is_absolute()
    }
}

pub(super) fn text(session: &Session<'_>, args: &Args, listing: &Listing) -> Result<String, Failure> {
    let mut outputs = Vec::new();
    for analysis in resolve::analyses(session, &listing.targets, &[], Place::Outputs)?.items {
        for path in analysis.result.default_outputs() {
            let path = if args.is_absolute() { session.project.root().join(path).display().to_string() } else { path };
            outputs.push((analysis.target.label.to_string(), path));
        }
    }
    // Buck2 pays no heed to --json here.
    let follows_json_flag = listing.json && !session.project.is_strict();
    if args.show_json_output || args.show_full_json_output || follows_json_flag {
        return Ok(format!("{}\n", Json::from_iter(outputs)));
    }
    let mut text = String::new();
    for (label, path) in outputs {
        if args.show_simple_output || args.show_full_simple_output {
            say!(text, "{path}");
        } else {
            say!(text, "{label} {path}");
        }
    }
    Ok(text)
}
