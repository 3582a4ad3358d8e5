//! A query's answer in each output format.

use cfgraph_graph::Request;
use cfgraph_query::{Answer, FieldFilter, Fields, Report, Workspace};
use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;
use serde_json::Value as Json;

use super::items::Items;
use crate::outcome::Failure;
use crate::render::picture::{self, NodeNames, PictureNode};
use crate::render::{self, buck2, diagnostic, say};
use crate::session::Session;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
pub(super) enum Format {
    #[value(skip)]
    Lines,
    Json,
    Dot,
    DotCompact,
    Mermaid,
    Starlark,
}

pub(super) struct Printer<'a, I> {
    pub session: &'a Session<'a>,
    pub items: &'a I,
    pub format: Format,
    pub filter: Option<FieldFilter>,
    /// The values of `--collapse`.
    pub collapse: &'a [String],
}

impl<I: Items> Printer<'_, I> {
    /// `arguments` are those of a query with `%s`. Only JSON without attributes keeps their answers apart.
    pub fn print(&self, report: &Report<'_, I::Item>, arguments: Option<&[String]>) -> Result<(), Failure> {
        if !self.collapse.is_empty() && !matches!(self.format, Format::Dot | Format::DotCompact | Format::Mermaid) {
            return Err(Failure::usage("--collapse merges the nodes of a picture, so it needs --dot or --mermaid"));
        }
        if let Some(arguments) = arguments
            && self.format == Format::Json
            && self.filter.is_none()
        {
            let answers = report.answers().iter().map(|answer| self.answer_json(answer));
            return self.session.print_json(&Json::from_iter(arguments.iter().cloned().zip(answers)));
        }
        let is_files = |answer: &Answer<I::Item>| matches!(answer, Answer::Files(_));
        if report.answers().iter().any(is_files) && !report.answers().iter().all(is_files) {
            self.session.project.refused_by_buck2("to merge answers of which some are files and some targets")?;
        }
        match &report.answer {
            Answer::Files(files) => self.print_files(files),
            Answer::Targets(items) => self.print_targets(items),
        }
    }

    fn print_files(&self, files: &[String]) -> Result<(), Failure> {
        match (self.format, &self.filter) {
            (Format::Lines | Format::Starlark, None) => {
                self.session.print(|out| files.iter().try_for_each(|file| writeln!(out, "{file}")))
            }
            (Format::Json, None) => self.session.print_json(&files),
            _ => Err(Failure::usage("the query gives files, which have no attributes and no graph")),
        }
    }

    fn print_targets(&self, items: &[I::Item]) -> Result<(), Failure> {
        let session = self.session;
        if let (Format::Lines | Format::Json, Some(filter)) = (self.format, &self.filter)
            && items.par_iter().any(|&item| self.items.has_non_string_key(item, filter))
        {
            session.project.refused_by_buck2(buck2::NON_STRING_KEY)?;
        }
        match self.format {
            Format::Lines if self.filter.is_none() => {
                session.print(|out| render::write_each(out, items, |_, &item, text| self.write_line(item, text)))
            }
            Format::Lines | Format::Json if self.has_details() => session.print(|out| {
                render::write_json_object(out, items, |&item| {
                    (self.items.id(item).to_string(), self.details(item).into())
                })
            }),
            Format::Lines | Format::Json => session
                .print(|out| render::write_json_array(out, items, |&item| self.items.id(item).to_string().into())),
            Format::Starlark => session.print(|out| {
                render::write_each(out, items, |index, &item, text| {
                    text.push_str(if index == 0 { "" } else { "\n\n" });
                    text.push_str(&buck2::prefixed("#  ", &self.call_stack(item).unwrap_or_default()));
                    text.push_str(&render::printable(&self.items.as_call(item)));
                })
            }),
            Format::Dot => session.print_text(&picture::dot(&self.picture(items)?, NodeNames::Labels)),
            Format::DotCompact => session.print_text(&picture::dot(&self.picture(items)?, NodeNames::Numbers)),
            Format::Mermaid => {
                let chart = picture::mermaid(&self.picture(items)?);
                session.print_text(&chart)?;
                if let Some(refusal) = picture::mermaid_refusal(&chart) {
                    session.tell(&diagnostic::warning(&refusal, None, session.project));
                }
                Ok(())
            }
        }
    }

    fn call_stack(&self, item: I::Item) -> Option<String> {
        self.session.call_stack(self.items.label(item))
    }

    fn has_details(&self) -> bool {
        self.filter.is_some() || self.session.global.stack || self.items.providers().is_some()
    }

    fn write_line(&self, item: I::Item, mut text: &mut String) {
        say!(text, "{}", self.items.id(item));
        if self.has_details() {
            let mut details = self.call_stack(item).unwrap_or_default();
            if let Some(providers) = self.items.providers().and_then(|all| all.get(&item)) {
                details += providers.as_str().unwrap_or_default();
            }
            say!(text, "{}", render::printable(&buck2::prefixed("  ", &details)));
        }
    }

    fn details(&self, item: I::Item) -> Fields {
        let mut fields = self.filter.as_ref().map(|filter| self.items.fields(item, filter)).unwrap_or_default();
        if self.session.global.stack {
            fields.insert(buck2::CALL_STACK.to_owned(), self.call_stack(item).into());
        }
        if let Some(providers) = self.items.providers().and_then(|all| all.get(&item)) {
            fields.insert("buck.providers".to_owned(), providers.clone());
        }
        fields
    }

    fn answer_json(&self, answer: &Answer<I::Item>) -> Json {
        let id = |&item: &I::Item| self.items.id(item).to_string();
        match answer {
            Answer::Files(files) => files.clone().into(),
            Answer::Targets(items) if self.has_details() => {
                items.iter().map(|item| (id(item), self.details(*item))).collect()
            }
            Answer::Targets(items) => items.iter().map(id).collect(),
        }
    }

    fn picture(&self, items: &[I::Item]) -> Result<Vec<PictureNode>, Failure> {
        let positions: IndexMap<I::Item, usize> = items.iter().copied().zip(0..).collect();
        let node = |&item: &I::Item| {
            let deps = self.items.deps(item).into_iter();
            let edges: IndexSet<_> = deps.filter_map(|(kind, dep)| Some((*positions.get(&dep)?, kind))).collect();
            PictureNode {
                id: self.items.id(item).to_string(),
                title: self.items.label(item).to_string(),
                configuration: self.items.configuration(item),
                fields: self.filter.as_ref().map(|filter| self.items.field_texts(item, filter)).unwrap_or_default(),
                edges: Vec::from_iter(edges),
            }
        };
        let mut patterns = Vec::new();
        for text in self.collapse {
            patterns.push((text.as_str(), self.session.project.pattern(text, &Request::default())?.0));
        }
        let group = |&item: &I::Item| {
            patterns.iter().find(|(_, pattern)| pattern.matches(self.items.label(item))).map(|&(text, _)| text)
        };
        Ok(picture::collapse(items.iter().map(node).collect(), &Vec::from_iter(items.iter().map(group))))
    }
}
