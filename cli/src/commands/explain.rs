//! `explain`: why a target is as it is, or how a target or a hash is reached.

use cfgraph_config::Suggestion;
use cfgraph_graph::Error;
use cfgraph_query::explain::Subject;
use serde_json::json;

use crate::args::Configuring;
use crate::outcome::{Failure, Outcome, Status};
use crate::render::explanation::Selects;
use crate::render::{Fold, explanation, hints};
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A target; or, with --from, also a configuration hash or a path below buck-out
    #[arg(value_name = "TARGET")]
    subject: String,
    /// List every configuration that it has below these patterns, and the way to each
    #[arg(long, value_name = "ROOT")]
    from: Vec<String>,
    /// Show only the selects of this attribute, its default's too
    #[arg(long, value_name = "NAME", conflicts_with = "from")]
    attr: Vec<String>,
    #[command(flatten)]
    configuring: Configuring,
    /// With --from, go on past broken targets
    #[arg(long)]
    keep_going: bool,
    /// Fold nothing, and show the selects of defaults too
    #[arg(long)]
    all: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let (graph, request, fold) = (session.graph(), session.request(&args.configuring)?, Fold { all: args.all });
    let root = || {
        let expansion = graph.expand(&[&args.subject], &request);
        match (expansion.errors.into_iter().next(), &expansion.roots[..], &expansion.literals[..]) {
            (Some((_, error)), ..) => Err(error),
            (None, [root], [Some(_)]) => Ok(root.clone()),
            _ => Err(Error::usage(format!("`explain` takes one target, and `{}` is a wildcard", args.subject))),
        }
    };
    let hashed = Subject::with_hash(&args.subject);
    if !args.from.is_empty() {
        let subject = hashed.map_or_else(|| root().map(|root| Subject::from(root.label)), Ok)?;
        return reached(session, args, &subject, &request);
    }
    if hashed.is_some() {
        return Err(Failure::usage(
            "a hash cannot be turned back into a configuration; say where to look for it with --from ROOT",
        ));
    }
    let root = root()?;
    let target = graph.engine().source().target(root.label)?;
    if let Some(name) = args.attr.iter().find(|name| target.attribute(name).is_none()) {
        let suggestion =
            Suggestion::among(name, target.rule().spec().attributes.iter().map(|known| known.name.as_str()));
        return Err(Failure::usage(format!("{} has no attribute `{name}`{suggestion}", root.label)));
    }
    let mut explained = graph.explain(&root)?;
    explained.selects.retain(|select| args.attr.is_empty() || args.attr.iter().any(|name| **name == *select.attribute));
    if explained.fix.is_some() {
        session.project.warn_if_modifiers_are_ignored()?;
    }
    if args.json {
        let mut json = json!(explained);
        json["error"] = json!(explained.error.as_ref().map(hints::error_json));
        session.print_json(&json)?;
    } else {
        let selects = if args.attr.is_empty() { Selects::All } else { Selects::Named };
        session.print_text(&explanation::target(&explained, fold, selects))?;
    }
    Ok(Status::Success)
}

fn reached(session: &Session<'_>, args: &Args, subject: &Subject, request: &cfgraph_graph::Request) -> Outcome {
    let mut selection = session.select_with(&args.from, request);
    selection.require_literals();
    let status = session.settle(args.keep_going, selection.check(), || selection.faults())?;
    let instances = session.graph().instances(subject, &selection);
    let from = args.from.join(" ");
    if instances.is_empty() && subject.hash.is_some() {
        let advice = "pass the same --target-platforms, modifiers and -c as the build did; a content-based path holds no configuration hash";
        Err(Error::input(format!("nothing below {from} is {}\n{advice}", args.subject)))?;
    }
    let mut advised_flags =
        instances.iter().filter_map(|instance| instance.reproduce.as_ref()).flat_map(|way| &way.flags);
    if advised_flags.any(|flag| flag == "-m") {
        session.project.warn_if_modifiers_are_ignored()?;
    }
    if args.json {
        session.print_json(
            &json!({"target": subject.target, "hash": subject.hash, "from": args.from, "instances": instances}),
        )?;
    } else {
        session.print_text(&explanation::instances(subject, &from, &instances, Fold { all: args.all }))?;
    }
    Ok(status)
}
