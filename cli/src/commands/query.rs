//! `cquery` and `uquery`.

use std::fmt::Display;
use std::hash::Hash;

use cfgraph_config::{Configuration, Label};
use cfgraph_graph::{EdgeKind, Error, Node};
use cfgraph_query::{Answer, FieldFilter, Fields, Query, Report};
use gazebo::prelude::VecExt;
use indexmap::{IndexMap, IndexSet};
use serde_json::Value as Json;

use crate::Outcome;
use crate::args::{Attributes, Configuring};
use crate::render::picture::{self, PictureNode};
use crate::render::{self, say};
use crate::session::{Failure, Session, Status};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum Format {
    Json,
    Dot,
    DotCompact,
    Mermaid,
}

#[derive(clap::Args)]
#[allow(clippy::struct_excessive_bools, reason = "they are flags")]
pub(crate) struct Args {
    /// The query. With `%s` it runs for each argument, and with `%Ss` once for the set of them
    query: String,
    /// What `%s` stands for
    #[arg(value_name = "ARGUMENT")]
    arguments: Vec<String>,
    #[command(flatten)]
    configuring: Configuring,
    /// Look for targets among the deps of these patterns
    #[arg(short = 'u', long, value_name = "PATTERNS", value_delimiter = ',')]
    target_universe: Vec<String>,
    #[command(flatten)]
    attributes: Attributes,
    /// Print JSON
    #[arg(long, group = "format")]
    json: bool,
    /// Print a Graphviz graph
    #[arg(long, group = "format")]
    dot: bool,
    /// Print a Graphviz graph with numbered nodes
    #[arg(long, group = "format")]
    dot_compact: bool,
    /// Print a Mermaid flowchart
    #[arg(long, group = "format")]
    mermaid: bool,
    /// The same choices, by name
    #[arg(long, group = "format", value_name = "FORMAT", ignore_case = true)]
    output_format: Option<Format>,
    /// Report every broken target, grouped by root cause, and answer without them
    #[arg(long)]
    keep_going: bool,
}

impl Args {
    fn format(&self) -> Option<Format> {
        let flags = [
            (self.json, Format::Json),
            (self.dot, Format::Dot),
            (self.dot_compact, Format::DotCompact),
            (self.mermaid, Format::Mermaid),
        ];
        flags.into_iter().find(|&(given, _)| given).map(|(_, format)| format).or(self.output_format)
    }

    pub fn is_json(&self) -> bool {
        self.format() == Some(Format::Json)
    }

    /// Each query to run, with the argument that it is for if there are several.
    fn queries(&self, session: &Session<'_>) -> Result<Vec<(Option<&str>, Query)>, Error> {
        let parse = |text: &str| Query::parse_within(text, session.global.options().limits.nesting);
        // An argument stays one word, whatever is in it.
        let fill = |placeholder: &str, words: &[String]| {
            let quoted =
                words.iter().map(|word| if word.contains('"') { format!("'{word}'") } else { format!("\"{word}\"") });
            let quoted = quoted.collect::<Vec<_>>().join(" ");
            if placeholder == "%Ss" {
                return self.query.replace(placeholder, &format!("set({quoted})"));
            }
            let stands_alone = |(at, _): (usize, &str)| {
                let parts = |c: char| c.is_whitespace() || "(,)".contains(c);
                self.query[..at].chars().next_back().is_none_or(parts)
                    && self.query[at + 2..].chars().next().is_none_or(parts)
            };
            let is_plain = self.query.match_indices(placeholder).all(stands_alone) && !words[0].contains('(');
            self.query.replace(placeholder, if is_plain { &quoted } else { &words[0] })
        };
        if self.query.contains("%Ss") {
            Ok(vec![(None, parse(&fill("%Ss", &self.arguments))?)])
        } else if self.query.contains("%s") {
            self.arguments
                .iter()
                .map(|word| Ok((Some(word.as_str()), parse(&fill("%s", std::slice::from_ref(word)))?)))
                .collect()
        } else if self.arguments.is_empty() {
            Ok(vec![(None, parse(&self.query)?)])
        } else {
            Err(Error::usage("the query has no `%s` for its arguments; to name several patterns write `set(a b)`"))
        }
    }
}

/// How the items of one graph print.
trait Printer: Sync {
    type Item: Copy + Eq + Hash + Send + Sync;
    fn id(&self, item: Self::Item) -> impl Display;
    fn parts(&self, item: Self::Item) -> (Label, Option<Configuration>);
    fn fields(&self, item: Self::Item, filter: &FieldFilter) -> Fields;
    fn deps(&self, item: Self::Item) -> Vec<(EdgeKind, Self::Item)>;
}

struct Nodes<'a, 'e> {
    graph: cfgraph_query::Graph<'e>,
    roots: rustc_hash::FxHashMap<Node<'e>, &'a cfgraph_graph::Root>,
}

impl<'e> Printer for Nodes<'_, 'e> {
    type Item = Node<'e>;

    fn id(&self, node: Node<'e>) -> impl Display {
        node.label()
    }

    fn parts(&self, node: Node<'e>) -> (Label, Option<Configuration>) {
        (node.label().label, Some(node.label().configuration))
    }

    fn fields(&self, node: Node<'e>, filter: &FieldFilter) -> Fields {
        self.graph.node_fields(node, self.roots.get(&node).copied(), filter)
    }

    fn deps(&self, node: Node<'e>) -> Vec<(EdgeKind, Node<'e>)> {
        node.deps().collect()
    }
}

struct Targets<'e>(cfgraph_query::Graph<'e>);

impl Printer for Targets<'_> {
    type Item = Label;

    fn id(&self, label: Label) -> impl Display {
        label
    }

    fn parts(&self, label: Label) -> (Label, Option<Configuration>) {
        (label, None)
    }

    fn fields(&self, label: Label, filter: &FieldFilter) -> Fields {
        self.0.engine().source().target(label).map(|target| self.0.target_fields(&target, filter)).unwrap_or_default()
    }

    fn deps(&self, label: Label) -> Vec<(EdgeKind, Label)> {
        let deps = self.0.engine().source().target(label).map(|target| target.possible_deps()).unwrap_or_default();
        deps.into_iter().map(|dep| (EdgeKind::Target, dep.label.target())).collect()
    }
}

type Reports<'a, 'e, T> = Vec<(Option<&'a str>, Report<'e, T>)>;

pub(crate) fn configured(session: &Session<'_>, args: &Args) -> Outcome {
    let (graph, request, filter) = (session.graph(), session.request(&args.configuring)?, args.attributes.filter()?);
    let mut reports = Vec::new();
    for (argument, query) in args.queries(session)? {
        if query.literals().is_empty() && args.target_universe.is_empty() {
            session.tell("the query names no target, so its universe is empty; give one with --target-universe\n");
        }
        session.load(&query.literals(), &request);
        reports.push((argument, graph.cquery(&query, &request, &args.target_universe)?));
        session.end_phase("configure");
    }
    let status = settle(session, args, &reports)?;
    session.tell(&render::skipped::summary(reports.iter().flat_map(|(_, report)| report.skipped())));
    let roots = reports.iter().filter(|_| filter.is_some()).flat_map(|(_, report)| report.roots()).collect();
    print(session, args.format(), filter.as_ref(), &Nodes { graph, roots }, &reports)?;
    std::mem::forget(reports);
    Ok(status)
}

pub(crate) fn unconfigured(session: &Session<'_>, args: &Args) -> Outcome {
    let (graph, filter) = (session.graph(), args.attributes.filter()?);
    let run = |(argument, query)| Ok((argument, graph.uquery(&query)?));
    let reports = args.queries(session)?.into_try_map::<_, Error, _>(run)?;
    session.end_phase("load");
    let status = settle(session, args, &reports)?;
    print(session, args.format(), filter.as_ref(), &Targets(graph), &reports)?;
    Ok(status)
}

fn settle<T>(session: &Session<'_>, args: &Args, reports: &Reports<'_, '_, T>) -> Result<Status, Failure> {
    let reports = || reports.iter().map(|(_, report)| report);
    session
        .settle(args.keep_going, reports().try_for_each(Report::check), || reports().flat_map(Report::faults).collect())
}

fn print<P: Printer>(
    session: &Session<'_>,
    format: Option<Format>,
    filter: Option<&FieldFilter>,
    printer: &P,
    reports: &Reports<'_, '_, P::Item>,
) -> Result<(), Failure> {
    let is_multiple = reports.iter().any(|(argument, _)| argument.is_some());
    if is_multiple && format == Some(Format::Json) && filter.is_none() {
        let listed = |answer: &Answer<P::Item>| match answer {
            Answer::Targets(items) => items.iter().map(|&item| printer.id(item).to_string()).collect(),
            Answer::Files(files) => files.clone(),
        };
        return session.print_json(&Json::from_iter(
            reports.iter().map(|(argument, report)| (argument.unwrap_or_default(), listed(&report.answer))),
        ));
    }
    let merged;
    let answer = if let [(_, only)] = &reports[..] {
        &only.answer
    } else {
        let (mut items, mut files) = (IndexSet::<P::Item>::new(), IndexSet::new());
        for (_, report) in reports {
            match &report.answer {
                Answer::Targets(more) => items.extend(more),
                Answer::Files(more) => files.extend(more.iter().cloned()),
            }
        }
        merged = if files.is_empty() {
            Answer::Targets(Vec::from_iter(items))
        } else {
            Answer::Files(Vec::from_iter(files))
        };
        &merged
    };
    match (answer, format, filter) {
        (Answer::Files(files), None, None) => {
            session.print(|out| files.iter().try_for_each(|file| writeln!(out, "{file}")))
        }
        (Answer::Files(files), Some(Format::Json), None) => session.print_json(files),
        (Answer::Files(_), ..) => Err(Failure::usage("the query gives files, which have no attributes and no graph")),
        (Answer::Targets(items), None, None) => {
            session.print(|out| render::write_each(out, items, |_, &item, mut text| say!(text, "{}", printer.id(item))))
        }
        (Answer::Targets(items), Some(Format::Json), None) => session.print(|out| {
            render::write_json(out, ('[', ']'), items, |&item| (None, printer.id(item).to_string().into()))
        }),
        (Answer::Targets(items), None | Some(Format::Json), Some(filter)) => session.print(|out| {
            render::write_json(out, ('{', '}'), items, |&item| {
                (Some(printer.id(item).to_string()), printer.fields(item, filter).into())
            })
        }),
        (Answer::Targets(items), Some(format), _) => {
            let nodes = picture_nodes(printer, items, filter);
            session.print_text(&if format == Format::Mermaid {
                picture::mermaid(&nodes)
            } else {
                picture::dot(&nodes, format == Format::DotCompact)
            })
        }
    }
}

fn picture_nodes<P: Printer>(printer: &P, items: &[P::Item], filter: Option<&FieldFilter>) -> Vec<PictureNode> {
    let positions: IndexMap<P::Item, usize> = items.iter().copied().zip(0..).collect();
    let node = |&item: &P::Item| {
        let (label, configuration) = printer.parts(item);
        let edges: IndexSet<_> =
            printer.deps(item).into_iter().filter_map(|(kind, dep)| Some((*positions.get(&dep)?, kind))).collect();
        let fields = filter.map(|filter| printer.fields(item, filter)).unwrap_or_default();
        PictureNode {
            id: printer.id(item).to_string(),
            title: label.to_string(),
            configuration,
            fields,
            edges: Vec::from_iter(edges),
        }
    };
    items.iter().map(node).collect()
}
