//! `__internal__.xml`, with which the prelude reads Maven and Android files.

use anyhow::{anyhow, bail};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use serde_json::{Map, Value as Json, json};
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;

use crate::eval::Context;

struct Element {
    tag: String,
    attributes: Map<String, Json>,
    text: String,
    children: Vec<Json>,
}

impl Element {
    fn open(start: &BytesStart<'_>, reader: &Reader<&[u8]>) -> anyhow::Result<Self> {
        let mut attributes = Map::new();
        for attribute in start.attributes() {
            let attribute = attribute?;
            let value = attribute.decoded_and_normalized_value(XmlVersion::Implicit1_0, reader.decoder())?;
            attributes.insert(str::from_utf8(attribute.key.as_ref())?.to_owned(), value.into());
        }
        let tag = str::from_utf8(start.name().as_ref())?.to_owned();
        Ok(Self { tag, attributes, text: String::new(), children: Vec::new() })
    }

    fn close(self) -> Json {
        let mut element = json!({"tag": self.tag, "attrs": self.attributes, "text": self.text});
        element["children"] = self.children.into();
        element
    }
}

/// The last element at the top of `text`.
fn parse(text: &str, max_nesting: usize) -> anyhow::Result<Json> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut root) = (Vec::<Element>::new(), None);
    // Text is trimmed run by run, and references are part of a run.
    let mut run = String::new();
    loop {
        let event = reader.read_event()?;
        if !matches!(event, Event::Text(_) | Event::GeneralRef(_)) {
            if let Some(element) = open.last_mut() {
                element.text.push_str(run.trim_ascii());
            }
            run.clear();
        }
        match event {
            Event::Text(text) => run.push_str(&text.decode()?),
            Event::GeneralRef(reference) => match reference.resolve_char_ref()? {
                Some(c) => run.push(c),
                None => run.extend(quick_xml::escape::resolve_xml_entity(&reference.decode()?)),
            },
            Event::CData(data) => {
                if let Some(element) = open.last_mut() {
                    element.text.push_str(&data.decode()?);
                }
            }
            Event::Start(_) if open.len() >= max_nesting => {
                bail!("elements nest more than {max_nesting} deep; --max-nesting raises the limit")
            }
            Event::Start(start) => open.push(Element::open(&start, &reader)?),
            Event::End(_) => {
                let element = open.pop().ok_or_else(|| anyhow!("a tag is closed that is not open"))?.close();
                match open.last_mut() {
                    Some(parent) => parent.children.push(element),
                    None => root = Some(element),
                }
            }
            Event::Eof => return root.ok_or_else(|| anyhow!("there is no whole element")),
            _ => {}
        }
    }
}

#[starlark_module]
pub(super) fn members(builder: &mut GlobalsBuilder) {
    fn decode(#[starlark(require = pos)] text: &str, eval: &mut Evaluator) -> anyhow::Result<Json> {
        parse(text, Context::of(eval)?.runtime.limits().nesting).map_err(|error| anyhow!("xml.decode: {error}"))
    }
}
