//! Putting the data, the style and the script into one file.

use crate::data::Data;

/// How `page/index.html` starts. Later releases must keep it, or they will not replace the pages of this one.
pub(crate) const OPENING: &str = "<!doctype html>\n<!-- Written by cfgraph explore. -->\n";

/// The script's modules, each after those that it imports.
const MODULES: [&str; 13] = [
    include_str!("../page/dom.js"),
    include_str!("../page/graph.js"),
    include_str!("../page/route.js"),
    include_str!("../page/search.js"),
    include_str!("../page/parts.js"),
    include_str!("../page/path.js"),
    include_str!("../page/neighbours.js"),
    include_str!("../page/explanation.js"),
    include_str!("../page/node-view.js"),
    include_str!("../page/compare-view.js"),
    include_str!("../page/search-view.js"),
    include_str!("../page/overview.js"),
    include_str!("../page/main.js"),
];

pub(crate) fn render(data: &Data) -> String {
    // Every map in the data has strings for keys, so this cannot fail.
    let json = serde_json::to_string(data).unwrap_or_default();
    format!(
        include_str!("../page/index.html"),
        style = include_str!("../page/style.css"),
        // JSON has `<` only within strings. Without it, no text can end the element or open a comment.
        data = json.replace('<', "\\u003c"),
        script = MODULES.map(without_imports).join("\n"),
    )
}

/// Joined modules share one scope, so they need no imports. A page that is one file has nowhere to import from.
fn without_imports(module: &str) -> String {
    let mut kept = String::new();
    let mut is_in_import = false;
    for line in module.split_inclusive('\n') {
        if is_in_import || line.starts_with("import ") {
            is_in_import = !line.trim_end().ends_with(';');
        } else {
            kept.push_str(line);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn imports_are_dropped_however_they_are_wrapped() {
        let module =
            "import { a } from \"./a.js\";\nimport {\n  b,\n} from \"./b.js\";\nexport const important = a + b;\n";
        assert_eq!(without_imports(module), "export const important = a + b;\n");
    }

    #[test]
    fn text_cannot_leave_the_data() {
        let title = "</script><!--<script>{script}";
        let html = render(&Data { title: title.to_owned(), ..Data::default() });
        assert!(html.starts_with(OPENING));
        let (_, rest) = html.split_once("<script type=\"application/json\" id=\"data\">").unwrap();
        let (json, _) = rest.split_once('<').unwrap();
        assert_eq!(serde_json::from_str::<serde_json::Value>(json).unwrap()["title"], title);
        assert_eq!(html.matches("</script").count(), 2);
    }
}
