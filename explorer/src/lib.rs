#![doc = include_str!("../README.md")]

mod data;
mod export;
mod html;
mod overview;
mod stories;
mod table;

use cfgraph_query::{Graph, Selection};

/// One self-contained HTML file. The same graph always gives the same bytes.
#[derive(Debug, Clone)]
pub struct Page {
    html: String,
    nodes: usize,
    configurations: usize,
}

impl Page {
    /// The page of all that lies below `selections`, which `graph` must have configured.
    ///
    /// Each selection stands for one build, usually one for each platform: duplicates are found within each.
    pub fn new<'e>(graph: Graph<'e>, selections: &[Selection<'e>], title: &str) -> Self {
        let data = export::export(graph, selections, title);
        Self {
            html: html::render(&data),
            nodes: data.configurations.iter().map(|configuration| configuration.nodes).sum(),
            configurations: data.configurations.iter().filter(|configuration| configuration.nodes > 0).count(),
        }
    }

    /// The file's text.
    pub fn html(&self) -> &str {
        &self.html
    }

    /// The configured nodes in it, as `cquery 'deps(...)'` counts them.
    pub fn node_count(&self) -> usize {
        self.nodes
    }

    /// The configurations that those nodes have.
    pub fn configuration_count(&self) -> usize {
        self.configurations
    }

    /// Whether `file` is a page that this crate wrote, in any release.
    pub fn is_page(file: &[u8]) -> bool {
        file.starts_with(html::OPENING.as_bytes())
    }
}
