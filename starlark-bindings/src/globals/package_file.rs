//! The functions of `PACKAGE` files.

use std::sync::Arc;

use anyhow::{anyhow, bail};
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;
use starlark::values::none::NoneType;

use crate::attrs::visibility as read;
use crate::eval::Context;
use crate::eval::errors::plain;
use crate::eval::file_state::{CfgConstructor, MODIFIERS_KEY, RfcCall, Tree};
use crate::strict::Form;

const VIEW_NONE: Form = Form::Tolerated("`within_view = None` in package()");
const INDIRECT_CAP: Form = Form::Tolerated("enforce_visibility_intersection() through a macro, or twice in one file");
const NOT_JSON: Form = Form::Tolerated("a package value that JSON cannot hold");
const MODIFIERS_TWICE: Form = Form::Tolerated("set_modifiers twice in one PACKAGE file");
const INNER_CONSTRUCTOR: Form =
    Form::Tolerated("set_cfg_constructor in a cell that is not the root; it has no effect there");
const RFC_FUNCTION: Form = Form::Addition("add_default_cfg and set_cfg_name");

fn check_key(key: &str) -> anyhow::Result<()> {
    if key.matches('.').count() != 1 {
        bail!("the key of a package value has the form `namespace.name`, unlike `{key}`");
    }
    Ok(())
}

pub(super) fn package_value<'v>(tree: &Tree, key: &str, eval: &Evaluator<'v, '_, '_>) -> anyhow::Result<Value<'v>> {
    check_key(key)?;
    let Some(&id) = tree.values.get(key) else { return Ok(Value::new_none()) };
    Ok(eval.heap().access_owned_frozen_value(Context::of(eval)?.runtime.kept(id).map_err(plain)?))
}

fn require_root(context: &Context, function: &str) -> anyhow::Result<()> {
    if context.folder != context.runtime.root_package() {
        bail!("`{function}` can only be called from the PACKAGE file at the project root");
    }
    Ok(())
}

#[starlark_module]
pub(super) fn functions(builder: &mut GlobalsBuilder) {
    fn package<'v>(
        #[starlark(require = named, default = false)] inherit: bool,
        #[starlark(require = named, default = NoneType)] visibility: Value<'v>,
        #[starlark(require = named)] within_view: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<NoneType> {
        let context = Context::of(eval)?;
        let mut file = context.package_file("package")?;
        if std::mem::replace(&mut file.called_package, true) {
            bail!("`package` can be called once in a PACKAGE file");
        }
        let labels = context.labels()?;
        if within_view.is_some_and(Value::is_none) {
            labels.note(VIEW_NONE);
        }
        let mut visible = read::visibility(&labels, visibility)?;
        let mut view = read::within_view(&labels, within_view.unwrap_or_else(Value::new_none))?;
        context.admit_all(&labels, eval)?;
        file.own_visibility = (!visibility.is_none()).then(|| visible.clone());
        if inherit {
            visible = file.parent.visibility.union(&visible);
            view = file.parent.within_view.union(&view);
        }
        (file.tree.visibility, file.tree.within_view) = (visible, view);
        Ok(NoneType)
    }

    fn enforce_visibility_intersection(eval: &mut Evaluator) -> anyhow::Result<NoneType> {
        let context = Context::of(eval)?;
        let mut file = context.package_file("enforce_visibility_intersection")?;
        let is_direct = eval.call_stack_top_location().is_some_and(|span| span.filename() == &*context.path);
        if std::mem::replace(&mut file.caps_visibility, true) || !is_direct {
            context.admit(INDIRECT_CAP, eval)?;
        }
        Ok(NoneType)
    }

    /// It concerns only how Buck2 runs tests.
    fn test_config_unification_rollout(enabled: bool, eval: &mut Evaluator) -> anyhow::Result<NoneType> {
        let _ = enabled;
        Context::of(eval)?.package_file("test_config_unification_rollout").map(|_| NoneType)
    }

    fn write_package_value<'v>(
        #[starlark(require = pos)] key: &str,
        #[starlark(require = pos)] value: Value<'v>,
        #[starlark(require = named, default = false)] overwrite: bool,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        let context = Context::of(eval)?;
        let mut file = context.package_file("write_package_value")?;
        check_key(key)?;
        let inherited = file.parent.values.get(key);
        if file.tree.values.get(key) != inherited {
            Err(anyhow!("this file has already written the package value `{key}`"))?;
        }
        if inherited.is_some() && !overwrite {
            Err(anyhow!(
                "a PACKAGE file above has written the package value `{key}`; pass `overwrite = True` to replace it"
            ))?;
        }
        if serde_json::to_writer(std::io::sink(), &value).is_err() {
            context.admit(NOT_JSON, eval)?;
        }
        file.tree.values.insert(key.to_owned(), context.keep(value, eval)?);
        Ok(NoneType)
    }

    fn read_parent_package_value<'v>(
        #[starlark(require = pos)] key: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<Value<'v>> {
        package_value(&Context::of(eval)?.package_file("read_parent_package_value")?.parent, key, eval)
    }

    fn set_modifiers<'v>(
        #[starlark(require = pos)] modifiers: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        let context = Context::of(eval)?;
        let mut file = context.package_file("set_modifiers")?;
        if file.tree.values.get(MODIFIERS_KEY) != file.parent.values.get(MODIFIERS_KEY) {
            context.admit(MODIFIERS_TWICE, eval)?;
        }
        serde_json::to_writer(std::io::sink(), &modifiers).map_err(anyhow::Error::from)?;
        file.tree.values.insert(MODIFIERS_KEY.to_owned(), context.keep(modifiers, eval)?);
        file.set_modifiers_at = Some(context.calling_line(eval));
        Ok(NoneType)
    }

    fn get_parent_modifiers<'v>(eval: &mut Evaluator<'v, '_, '_>) -> anyhow::Result<Value<'v>> {
        package_value(&Context::of(eval)?.package_file("get_parent_modifiers")?.parent, MODIFIERS_KEY, eval)
    }

    fn set_cfg_constructor<'v>(
        #[starlark(require = named)] stage0: Value<'v>,
        #[starlark(require = named)] stage1: Value<'v>,
        #[starlark(require = named)] key: &str,
        #[starlark(require = named, default = NoneType)] aliases: Value<'v>,
        #[starlark(require = named, default = NoneType)] extra_data: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        let context = Context::of(eval)?;
        let mut file = context.package_file("set_cfg_constructor")?;
        // A cell that is a project of its own may set one, which counts only when it is the root.
        if context.folder.path().is_empty() && context.folder != context.runtime.root_package() {
            context.admit(INNER_CONSTRUCTOR, eval)?;
            return Ok(NoneType);
        }
        require_root(context, "set_cfg_constructor")?;
        if file.tree.constructor.is_some() {
            Err(anyhow!("`set_cfg_constructor` can be called once"))?;
        }
        file.tree.constructor = Some(Arc::new(CfgConstructor {
            key: key.to_owned(),
            stage0: context.keep(stage0, eval)?,
            stage1: context.keep(stage1, eval)?,
            aliases: context.keep(aliases, eval)?,
            extra_data: context.keep(extra_data, eval)?,
        }));
        Ok(NoneType)
    }

    fn add_default_cfg(#[starlark(require = pos)] modifier: &str, eval: &mut Evaluator) -> anyhow::Result<NoneType> {
        let context = Context::of(eval)?;
        let (mut file, location) = (context.package_file("add_default_cfg")?, context.calling_line(eval));
        context.admit(RFC_FUNCTION, eval)?;
        file.tree.default_cfg.push((context.scope()?.label(modifier)?, Some(location)));
        file.used_rfc.get_or_insert(RfcCall { function: "add_default_cfg", location });
        Ok(NoneType)
    }

    fn set_cfg_name<'v>(
        #[starlark(require = pos)] function: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        let context = Context::of(eval)?;
        let mut file = context.package_file("set_cfg_name")?;
        require_root(context, "set_cfg_name")?;
        context.admit(RFC_FUNCTION, eval)?;
        file.tree.namer = Some(context.keep(function, eval)?);
        file.used_rfc.get_or_insert(RfcCall { function: "set_cfg_name", location: context.calling_line(eval) });
        Ok(NoneType)
    }
}
