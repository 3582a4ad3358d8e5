//! Graphs as DOT and Mermaid. Nodes are coloured by configuration, and edges that change it are marked.

use cfgraph_config::Configuration;
use cfgraph_graph::EdgeKind;
use cfgraph_query::{Fields, Names};
use indexmap::{IndexMap, IndexSet};

use super::{count, say};

/// Light enough for black text, and told apart by most readers. The first is Buck2's own.
const FILLS: [&str; 12] = [
    "#DFECDF", "#CFE2F3", "#FCE5CD", "#E6D5F0", "#FFF2B3", "#F4CCCC", "#C9EFEA", "#E0E0E0", "#D9EAB0", "#F7D4EA",
    "#C8CDF5", "#E8D3B9",
];

const DOT_KEYWORDS: [&str; 6] = ["digraph", "edge", "graph", "node", "strict", "subgraph"];

pub(crate) struct PictureNode {
    /// As the query prints it.
    pub id: String,
    /// Without its configuration, which the colour shows.
    pub title: String,
    pub configuration: Option<Configuration>,
    /// Each value is a string.
    pub fields: Fields,
    /// Positions among the nodes.
    pub edges: Vec<(usize, EdgeKind)>,
}

/// Merges the nodes that `groups` gives the same title into one for each configuration.
pub(crate) fn collapse(nodes: Vec<PictureNode>, groups: &[Option<&str>]) -> Vec<PictureNode> {
    #[derive(PartialEq, Eq, Hash)]
    enum Place<'a> {
        Alone(usize),
        Group(&'a str, Option<Configuration>),
    }
    let mut places = IndexMap::<Place<'_>, Vec<PictureNode>>::new();
    let mut moved_to = Vec::new();
    for (at, (node, group)) in nodes.into_iter().zip(groups).enumerate() {
        let entry = places.entry(group.map_or(Place::Alone(at), |title| Place::Group(title, node.configuration)));
        moved_to.push(entry.index());
        entry.or_default().push(node);
    }
    let merge = |(at, (place, mut members)): (usize, (Place<'_>, Vec<PictureNode>))| {
        let edges = members.iter().flat_map(|member| &member.edges).map(|&(to, kind)| (moved_to[to], kind));
        let edges = Vec::from_iter(edges.filter(|&(to, _)| to != at).collect::<IndexSet<_>>());
        let Place::Group(title, configuration) = place else { return Some(PictureNode { edges, ..members.pop()? }) };
        let title = format!("{title} ({})", count(members.len(), "target"));
        let id = configuration.map_or(title.clone(), |configuration| format!("{title} ({configuration})"));
        Some(PictureNode { id, title, configuration, fields: Fields::default(), edges })
    };
    places.into_iter().enumerate().filter_map(merge).collect()
}

/// How a kind of edge is drawn.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Mark {
    name: &'static str,
    colour: &'static str,
    style: &'static str,
    arrow: &'static str,
}

fn mark(kind: EdgeKind) -> Option<Mark> {
    match kind {
        EdgeKind::Target => None,
        EdgeKind::Exec(_) => Some(Mark { name: "execution", colour: "#1F5FBF", style: "dashed", arrow: "-.->" }),
        EdgeKind::Toolchain(_) => Some(Mark { name: "toolchain", colour: "#1B7F3B", style: "dotted", arrow: "-.->" }),
        _ => Some(Mark { name: "transition", colour: "#C0392B", style: "bold", arrow: "==>" }),
    }
}

fn caption(kind: EdgeKind) -> Option<cfgraph_config::Name> {
    match kind {
        // Mermaid rejects an empty caption.
        EdgeKind::Split(_, marker) => Some(marker).filter(|marker| !marker.is_empty()),
        EdgeKind::Exec(group) | EdgeKind::Toolchain(group) => group,
        _ => None,
    }
}

/// The configurations and the marks that a picture uses.
struct Legend {
    configurations: IndexSet<Configuration>,
    names: Names,
    marks: IndexSet<Mark>,
}

impl Legend {
    fn of(nodes: &[PictureNode]) -> Self {
        let mut configurations: IndexSet<_> = nodes.iter().filter_map(|node| node.configuration).collect();
        configurations.sort();
        let mut marks: IndexSet<_> =
            nodes.iter().flat_map(|node| &node.edges).filter_map(|&(_, kind)| mark(kind)).collect();
        marks.sort_by_key(|mark| mark.name);
        Self { names: Names::of(configurations.iter().copied()), configurations, marks }
    }

    fn index(&self, configuration: Option<Configuration>) -> usize {
        configuration.and_then(|configuration| self.configurations.get_index_of(&configuration)).unwrap_or(0)
    }

    /// Where colours repeat, a number tells the configurations apart.
    fn numbered(&self, text: &str, index: usize) -> String {
        if self.configurations.len() > FILLS.len() { format!("{text} [{}]", index + 1) } else { text.to_owned() }
    }
}

fn dot_quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

/// Labels read `&name;` as a character.
fn dot_label(text: &str) -> String {
    dot_quote(&text.replace('&', "&amp;"))
}

/// A plain identifier needs no quotes.
fn dot_id(text: &str) -> String {
    let is_plain = text.starts_with(|c: char| !c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !DOT_KEYWORDS.iter().any(|keyword| text.eq_ignore_ascii_case(keyword));
    if is_plain { text.to_owned() } else { dot_quote(text) }
}

/// What a DOT file calls its nodes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NodeNames {
    Labels,
    /// In the order of their first mention.
    Numbers,
}

/// An unconfigured graph is written as Buck2 writes it.
pub(crate) fn dot(nodes: &[PictureNode], names: NodeNames) -> String {
    let legend = Legend::of(nodes);
    let mut mentioned = IndexSet::new();
    let mut name = |at: usize| match names {
        NodeNames::Labels => dot_quote(&nodes[at].id),
        NodeNames::Numbers => (mentioned.insert_full(at).0 + 1).to_string(),
    };
    let mut text = "digraph result_graph {\n".to_owned();
    if !legend.configurations.is_empty() {
        say!(
            text,
            "  graph [rankdir=LR,fontname=Helvetica];\n  node [shape=box,fontname=Helvetica];\n  edge [fontname=Helvetica];"
        );
    }
    for (at, node) in nodes.iter().enumerate() {
        let index = legend.index(node.configuration);
        let mut attributes = vec![format!("style=filled,color=\"{}\"", FILLS[index % FILLS.len()])];
        for (key, value) in &node.fields {
            attributes.push(format!(
                "{}={}",
                dot_id(&format!("buck_{key}")),
                dot_id(value.as_str().unwrap_or_default())
            ));
        }
        if names == NodeNames::Numbers || node.configuration.is_some() {
            attributes.push(format!("label={}", dot_label(&legend.numbered(&node.title, index))));
        }
        say!(text, "  {} [{}];", name(at), attributes.join(","));
        for &(to, kind) in &node.edges {
            let label = caption(kind).map(|caption| format!(",label={}", dot_label(&caption))).unwrap_or_default();
            let style = mark(kind).map(|mark| format!(" [style={},color=\"{}\"{label}]", mark.style, mark.colour));
            say!(text, "  {} -> {}{};", name(at), name(to), style.unwrap_or_default());
        }
    }
    if !legend.configurations.is_empty() {
        let html =
            |text: &str| text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(']', "&#93;");
        // As the graph's own label, the legend adds no node.
        say!(text, "  label=<<table border=\"0\" cellspacing=\"3\">");
        for (index, configuration) in legend.configurations.iter().enumerate() {
            let title = html(&legend.numbered(&legend.names.with_hash(*configuration), index));
            say!(text, "    <tr><td bgcolor=\"{}\" align=\"left\">{title}</td></tr>", FILLS[index % FILLS.len()]);
        }
        for Mark { name, colour, style, .. } in &legend.marks {
            say!(text, "    <tr><td align=\"left\"><font color=\"{colour}\">{style} arrow: {name}</font></td></tr>");
        }
        say!(text, "  </table>>;");
    }
    text + "}\n"
}

fn mermaid_quote(text: &str) -> String {
    let escape = |c: char| {
        if c.is_alphanumeric() || " /:.-_".contains(c) { c.to_string() } else { format!("#{};", u32::from(c)) }
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

/// What to tell the user if Mermaid, as it is usually set up, would refuse to draw `chart`.
pub(crate) fn mermaid_refusal(chart: &str) -> Option<String> {
    const MOST_EDGES: usize = 500;
    const MOST_CHARACTERS: usize = 50_000;
    let edges = chart.lines().filter(|line| ["-->", "-.->", "==>"].iter().any(|arrow| line.contains(arrow))).count();
    let characters = chart.chars().count();
    (edges > MOST_EDGES || characters > MOST_CHARACTERS).then(|| {
        format!(
            "Mermaid draws at most {MOST_EDGES} edges and {MOST_CHARACTERS} characters, and this chart has {edges} and {characters}\n\
            merge targets with --collapse PATTERN, or use --dot"
        )
    })
}

pub(crate) fn mermaid(nodes: &[PictureNode]) -> String {
    let legend = Legend::of(nodes);
    let mut text = "flowchart LR\n".to_owned();
    let mut links: Vec<Option<Mark>> = Vec::new();
    for (at, node) in nodes.iter().enumerate() {
        let index = legend.index(node.configuration);
        say!(text, "  n{at}[{}]:::c{index}", mermaid_quote(&legend.numbered(&node.title, index)));
    }
    for (at, &(to, kind)) in
        nodes.iter().enumerate().flat_map(|(at, node)| node.edges.iter().map(move |edge| (at, edge)))
    {
        let label = caption(kind).map(|caption| format!("|{}|", mermaid_quote(&caption))).unwrap_or_default();
        say!(text, "  n{at} {}{label} n{to}", mark(kind).map_or("-->", |mark| mark.arrow));
        links.push(mark(kind));
    }
    if !legend.configurations.is_empty() {
        say!(text, "  subgraph legend");
        for (index, configuration) in legend.configurations.iter().enumerate() {
            say!(
                text,
                "    k{index}[{}]:::c{index}",
                mermaid_quote(&legend.numbered(&legend.names.with_hash(*configuration), index))
            );
        }
        for (index, &mark) in legend.marks.iter().enumerate() {
            say!(text, "    from{index}((\" \")) {}|{}| to{index}((\" \"))", mark.arrow, mark.name);
            links.push(Some(mark));
        }
        say!(text, "  end");
    }
    for index in 0..legend.configurations.len().max(1) {
        say!(text, "  classDef c{index} fill:{},stroke:none,color:#000", FILLS[index % FILLS.len()]);
    }
    for &mark in &legend.marks {
        let positions: Vec<String> =
            (0..links.len()).filter(|&at| links[at] == Some(mark)).map(|at| at.to_string()).collect();
        say!(text, "  linkStyle {} stroke:{}", positions.join(","), mark.colour);
    }
    text
}
