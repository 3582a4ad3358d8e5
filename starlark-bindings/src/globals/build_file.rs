//! Functions that ask about, or act on, the package being evaluated.

use std::sync::Arc;

use anyhow::bail;
use cfgraph_config::{Label, Package};
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::none::{NoneOr, NoneType};

use crate::disk::glob::Glob;
use crate::disk::listing::Item;
use crate::eval::errors::plain;
use crate::eval::{Context, Phase};

/// The folder of the build file or `PACKAGE` file that is being evaluated.
fn current_folder(function: &str, eval: &Evaluator<'_, '_, '_>) -> anyhow::Result<Package> {
    let context = Context::of(eval)?;
    if !matches!(context.phase, Phase::Package(_)) {
        context.build_file(function)?;
    }
    Ok(context.folder)
}

#[starlark_module]
pub(super) fn functions(builder: &mut GlobalsBuilder) {
    fn glob(
        include: UnpackListOrTuple<&str>,
        #[starlark(require = named, default = UnpackListOrTuple::default())] exclude: UnpackListOrTuple<&str>,
        eval: &mut Evaluator,
    ) -> anyhow::Result<Vec<String>> {
        let context = Context::of(eval)?;
        let file = context.build_file("glob")?;
        let glob = Glob::new(&include.items, &exclude.items).map_err(plain)?;
        if let Some(form) = glob.form {
            context.admit(form, eval)?;
        }
        context.observe_glob(&include.items, &exclude.items);
        file.listing.glob(context.cell()?, &glob).map_err(plain)
    }

    fn package_name(eval: &mut Evaluator) -> anyhow::Result<&'static str> {
        current_folder("package_name", eval).map(Package::path)
    }

    fn get_base_path(eval: &mut Evaluator) -> anyhow::Result<&'static str> {
        current_folder("get_base_path", eval).map(Package::path)
    }

    fn get_cell_name(eval: &mut Evaluator) -> anyhow::Result<&'static str> {
        Ok(super::general::loading_cell(eval)?.as_str())
    }

    fn repository_name(eval: &mut Evaluator) -> anyhow::Result<String> {
        Ok(format!("@{}", super::general::loading_cell(eval)?))
    }

    fn rule_exists(name: &str, eval: &mut Evaluator) -> anyhow::Result<bool> {
        let context = Context::of(eval)?;
        Ok(context.build_file("rule_exists")?.targets.borrow().contains_key(&Label::new(context.folder, name)))
    }

    fn oncall(#[starlark(require = pos)] name: &str, eval: &mut Evaluator) -> anyhow::Result<NoneType> {
        let file = Context::of(eval)?.build_file("oncall")?;
        let mut info = file.info.borrow_mut();
        if info.oncall.is_some() || file.oncall_was_read.get() || !file.targets.borrow().is_empty() {
            bail!("`oncall` can be called once, before any target and before `read_oncall`");
        }
        Arc::make_mut(&mut info).oncall = Some(name.into());
        Ok(NoneType)
    }

    fn read_oncall(eval: &mut Evaluator) -> anyhow::Result<NoneOr<&'static str>> {
        let file = Context::of(eval)?.build_file("read_oncall")?;
        file.oncall_was_read.set(true);
        Ok(NoneOr::from_option(file.info.borrow().oncall.map(cfgraph_config::Name::as_str)))
    }

    fn read_package_value<'v>(
        #[starlark(require = pos)] key: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        super::package_file::package_value(&Context::of(eval)?.build_file("read_package_value")?.tree, key, eval)
    }

    fn implicit_package_symbol<'v>(
        name: &str,
        default: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        let symbols = &Context::of(eval)?.build_file("implicit_package_symbol")?.implicit_symbols;
        let found = symbols.as_ref().and_then(|symbols| {
            let name = symbols.by_alias.get(name).map_or(name, String::as_str);
            // A global that was set without the compiler is not marked as private.
            symbols.module.get(name).ok().filter(|_| !name.starts_with('_'))
        });
        let found = found.map(|value| eval.heap().access_owned_frozen_value(&value));
        Ok(found.or(default).unwrap_or_else(Value::new_none))
    }
}

#[starlark_module]
pub(super) fn internal_functions(builder: &mut GlobalsBuilder) {
    fn sub_packages(eval: &mut Evaluator) -> anyhow::Result<Vec<String>> {
        let context = Context::of(eval)?;
        context.observe_subpackage_listing();
        context.build_file("sub_packages")?.listing.below(context.cell()?, "", Item::Subpackage).map_err(plain)
    }
}
