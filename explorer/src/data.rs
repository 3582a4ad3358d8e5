//! The JSON in the page. `page/data.d.ts` has the same shapes, and says what each field means.
//!
//! A `usize` that is no count is a position in the list of the same name in [`Data`].

use std::collections::BTreeMap;

use cfgraph_config::{Label, Location, Name, ProvidersLabel};
use serde::Serialize;

use crate::table::Table;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Data {
    pub title: String,
    pub nodes: Vec<Node>,
    pub roots: Table<Root>,
    pub targets: Vec<Target>,
    pub rules: Table<Name>,
    pub files: Table<Name>,
    pub platforms: Table<ProvidersLabel>,
    pub configurations: Vec<Configuration>,
    pub edge_kinds: Vec<EdgeKind>,
    pub setting_lists: Table<Vec<String>>,
    pub origins: Table<Origins>,
    pub attributes: Table<Attribute>,
    pub selects: Table<Vec<Branch>>,
    pub executions: Table<Vec<Execution>>,
    pub reasons: Table<String>,
    pub hops: Table<Hop>,
    pub transitions: Vec<Transition>,
    pub duplicates: Vec<Duplicates>,
    pub faults: Vec<Fault>,
}

/// There can be very many, so what is absent is not written.
#[derive(Default, Serialize)]
pub(crate) struct Node {
    pub target: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub configuration: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exec: Option<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub deps: Vec<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub kinds: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arrival: Option<Arrival>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origins: Option<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub attributes: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub execution: Option<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ignored: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stop: Option<Stop>,
}

#[derive(Serialize)]
pub(crate) struct Arrival {
    pub from: usize,
    pub kind: usize,
    pub sets: usize,
}

#[derive(Serialize)]
pub(crate) struct Stop {
    pub status: Status,
    pub reason: usize,
    pub chain: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    Skipped,
    Broken,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Root {
    pub node: usize,
    pub platform: Option<usize>,
}

#[derive(Serialize)]
pub(crate) struct Target {
    pub label: Label,
    pub rule: usize,
    pub file: usize,
    pub line: u32,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub folded: bool,
}

#[derive(Serialize)]
pub(crate) struct Configuration {
    pub id: String,
    pub name: String,
    pub hash: Option<&'static str>,
    pub values: BTreeMap<String, String>,
    pub nodes: usize,
}

#[derive(Serialize)]
pub(crate) struct EdgeKind {
    pub class: EdgeClass,
    pub text: String,
    pub location: Option<Location>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum EdgeClass {
    Dep,
    Exec,
    Toolchain,
    Transition,
    Split,
    Incoming,
    Platform,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Origins {
    pub platform: Option<String>,
    pub settings: BTreeMap<String, Origin>,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Origin {
    pub value: Option<String>,
    pub source: String,
    pub is_default: bool,
    pub notes: Vec<String>,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Attribute {
    pub name: Name,
    pub is_set: bool,
    pub value: Option<String>,
    pub selects: Vec<usize>,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Branch {
    pub key: Option<ProvidersLabel>,
    pub taken: bool,
    pub verdict: String,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Execution {
    pub group: Option<Name>,
    pub chosen: Option<String>,
    pub note: Option<&'static str>,
    pub rejected: Vec<Rejection>,
    pub not_tried: Vec<Label>,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Rejection {
    pub platform: Label,
    pub reason: String,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Hop {
    pub label: Label,
    pub configuration: Option<String>,
    pub location: Option<Location>,
}

#[derive(Serialize)]
pub(crate) struct Transition {
    pub kind: usize,
    pub edges: usize,
    pub dependent: usize,
    pub dep: usize,
}

#[derive(Serialize)]
pub(crate) struct Duplicates {
    pub platform: Option<ProvidersLabel>,
    pub nodes: usize,
    pub distinct: usize,
    pub causes: Vec<Cause>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Cause {
    pub repeats: usize,
    pub summary: String,
    pub location: Location,
    pub is_external: bool,
    pub settings: Vec<Name>,
    pub advice: &'static str,
    pub dependent: Option<Label>,
    pub target: Label,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Fault {
    pub message: String,
    pub breaks: Vec<Label>,
}
