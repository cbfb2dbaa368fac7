//! The definitions accept, and keep, everything that those of each release did.

use std::process::Command;

use regex::{Captures, Regex};
use serde_json::{Value, json};

/// What changed so that a stored or applied object could be refused, or lose a field.
fn breaks(path: &str, old: &Value, new: &Value) -> Vec<String> {
    if new.is_null() {
        return vec![format!("{path} is gone")];
    }
    let list = |schema: &Value, key: &str| schema[key].as_array().cloned().unwrap_or_default();
    let mut found = Vec::new();
    let mut unless = |fine: bool, what: &str| found.extend((!fine).then(|| format!("{path}: {what}")));
    for key in ["type", "pattern", "default", "format", "x-kubernetes-list-type"] {
        let may_go = matches!(key, "pattern" | "format") && new[key].is_null();
        // A new field brings its own default into that of its parent.
        let may_grow = key == "default"
            && old[key].as_object().is_some_and(|all| all.iter().all(|(name, value)| new[key][name] == *value));
        unless(old[key] == new[key] || may_go || may_grow, key);
    }
    for key in ["nullable", "x-kubernetes-preserve-unknown-fields", "x-kubernetes-int-or-string"] {
        unless(old[key] != true || new[key] == true, key);
    }
    for (keys, sign) in [(["maximum", "maxLength", "maxItems"], 1.0), (["minimum", "minLength", "minItems"], -1.0)] {
        let room = |schema: &Value, key: &str| schema[key].as_f64().map_or(f64::INFINITY, |bound| bound * sign);
        keys.into_iter().for_each(|key| unless(room(new, key) >= room(old, key), key));
    }
    let values = list(new, "enum");
    unless(
        values.is_empty() || (!old["enum"].is_null() && list(old, "enum").iter().all(|value| values.contains(value))),
        "enum",
    );
    unless(list(new, "required").iter().all(|name| list(old, "required").contains(name)), "required");
    // Whether a rule has become stricter cannot be computed, so any new one on an old field has to be argued here.
    let rules = |schema| {
        list(schema, "x-kubernetes-validations").into_iter().map(|rule| rule["rule"].clone()).collect::<Vec<_>>()
    };
    let is_safe = |rule: &Value| {
        rules(old).contains(rule)
            || holds_without_a_new_field(rule, old)
            || begins_with_a_new_field(rule, old)
            || holds_without_a_new_field_in_a_list(rule, old)
            || holds_without_a_new_inner_field(rule, old)
            || rules(old).contains(&without_new_choices(rule, old))
    };
    unless(rules(new).iter().all(is_safe), "a new or changed rule");

    let fields = old["properties"].as_object().into_iter().flatten();
    found.extend(fields.flat_map(|(name, field)| breaks(&format!("{path}.{name}"), field, &new["properties"][name])));
    for key in ["items", "additionalProperties"].into_iter().filter(|key| old[key].is_object()) {
        found.extend(breaks(&format!("{path}[]"), &old[key], &new[key]));
    }
    found
}

/// `anything || !has(self.field)` is true of every object from before that field.
fn holds_without_a_new_field(rule: &Value, old: &Value) -> bool {
    // Only `?:` binds less tightly than `||`.
    let rule = rule.as_str().filter(|rule| !rule.contains('?'));
    let field = rule.and_then(|rule| rule.rsplit_once(" || !has(self.")?.1.strip_suffix(')'));
    field.is_some_and(|field| field.chars().all(char::is_alphanumeric) && old["properties"][field].is_null())
}

/// So is `!has(self.field) || anything`, and the same with `oldSelf`.
fn begins_with_a_new_field(rule: &Value, old: &Value) -> bool {
    let form = Regex::new(r"^!has\((?:self|oldSelf)\.(\w+)\) \|\| [^?]*$").unwrap();
    rule.as_str().and_then(|rule| form.captures(rule)).is_some_and(|parts| old["properties"][&parts[1]].is_null())
}

/// So is `anything || self.list.all(item, !has(item.field) || anything)`.
fn holds_without_a_new_field_in_a_list(rule: &Value, old: &Value) -> bool {
    let form = Regex::new(r"^(?:[^?]* \|\| )?self\.([\w.]+)\.all\(\w+, !has\(\w+\.(\w+)\) \|\| ([^?]*)\)$").unwrap();
    let Some(parts) = rule.as_str().and_then(|rule| form.captures(rule)) else { return false };
    let (_, [path, field, rest]) = parts.extract();
    let list = path.split('.').fold(old, |schema, name| &schema["properties"][name]);
    let depth = |depth: u32, c| if c == ')' { depth.checked_sub(1) } else { Some(depth + u32::from(c == '(')) };
    let stays_inside_all = rest.chars().try_fold(0, depth) == Some(0);
    stays_inside_all && list["items"].is_object() && list["items"]["properties"][field].is_null()
}

/// And `!has(…) || !has(self.part.field) || anything`.
fn holds_without_a_new_inner_field(rule: &Value, old: &Value) -> bool {
    let form = Regex::new(r"^(?:!has\([\w.]+\) \|\| )*!has\(self\.(\w+)\.(\w+)\) \|\| [^?]*$").unwrap();
    let Some(parts) = rule.as_str().and_then(|rule| form.captures(rule)) else { return false };
    let (_, [part, field]) = parts.extract();
    old["properties"][part]["properties"][field].is_null()
}

/// `[has(self.a), has(self.new)].exists_one(…)` says of an object from before that field what it says without it.
fn without_new_choices(rule: &Value, old: &Value) -> Value {
    let Some(rule) = rule.as_str().filter(|rule| rule.ends_with("].exists_one(set, set)")) else { return Value::Null };
    let if_old =
        |choice: &Captures| if old["properties"][&choice[1]].is_null() { String::new() } else { choice[0].into() };
    Regex::new(r", has\(self\.(\w+)\)").unwrap().replace_all(rule, if_old).into()
}

#[test]
fn nothing_that_any_release_accepted_is_refused_or_dropped() {
    let releases = include_str!("PREVIOUS").lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    assert_ne!(releases.inspect(|commit| assert_compatible_with(commit)).count(), 0);
}

fn assert_compatible_with(commit: &str) {
    for (file, yaml) in rollway::api::crd_files().unwrap() {
        let shown = Command::new("git").args(["show", &format!("{commit}:crds/{file}")]).output().unwrap();
        assert!(shown.status.success(), "{}", String::from_utf8_lossy(&shown.stderr));
        let [old, new] = [String::from_utf8(shown.stdout).unwrap(), yaml]
            .map(|text| serde_saphyr::from_str::<Value>(&text).unwrap());
        assert_eq!(old["spec"]["names"], new["spec"]["names"]);
        for version in old["spec"]["versions"].as_array().unwrap() {
            let mut versions = new["spec"]["versions"].as_array().unwrap().iter();
            let now = versions
                .find(|now| now["name"] == version["name"] && now["served"] == true)
                .expect("the version is served");
            assert_eq!(version["subresources"], now["subresources"]);
            assert_eq!(
                breaks(&file, &version["schema"]["openAPIV3Schema"], &now["schema"]["openAPIV3Schema"]),
                [""; 0],
                "since {commit}"
            );
        }
    }
}

#[test]
fn each_kind_of_break_is_noticed_and_a_new_optional_field_is_none() {
    let old =
        json!({"type": "object", "properties": {"a": {"type": "integer", "maximum": 5, "default": 1, "enum": [1, 2]}}});
    let count = |patch: Value| {
        let mut new = old.clone();
        json_patch::merge(&mut new, &patch);
        breaks("", &old, &new).len()
    };
    let stricter = [
        json!(null),
        json!({"type": "string"}),
        json!({"maximum": 4}),
        json!({"minimum": 1}),
        json!({"default": 2}),
        json!({"enum": [1]}),
        json!({"x-kubernetes-validations": [{"rule": "self > 1"}]}),
    ];
    assert!(stricter.into_iter().all(|field| count(json!({"properties": {"a": field}})) == 1));
    assert_eq!(count(json!({"required": ["a"]})), 1);
    let with_rule = |rule: &str| count(json!({"x-kubernetes-validations": [{"rule": rule}]}));
    assert_eq!(with_rule("self.a == 1 || !has(self.a)"), 1);
    assert_eq!(with_rule("self.a == 1 ? false : true || !has(self.b)"), 1);
    assert_eq!(with_rule("self.a == 1 || !has(self.b)"), 0);
    assert_eq!(["!has(self.a) || false", "!has(oldSelf.b) || false"].map(with_rule), [1, 0]);
    assert_eq!(count(json!({"properties": {"a": {"maximum": 6}, "b": {"type": "string"}}})), 0);
}

#[test]
fn a_rule_over_a_list_is_a_break_unless_it_concerns_only_items_with_a_new_field() {
    let old = json!({"properties": {"list": {"items": {"properties": {"a": {}}}}}});
    let holds = |rule: &str| holds_without_a_new_field_in_a_list(&rule.into(), &old);
    assert!(holds("!has(self.list) || self.list.all(x, !has(x.b) || has(x.a))"));
    assert!(!holds("self.list.all(x, !has(x.a) || has(x.b))"));
    assert!(!holds("self.list.all(x, !has(x.b) || true) && has(self.c)"));
}

#[test]
fn a_new_choice_or_a_rule_about_a_new_inner_field_is_no_break_and_the_same_for_old_fields_is() {
    let old = json!({"properties": {"a": {"properties": {"x": {}}}, "b": {}}});
    let choice = |fields: &str| Value::from(format!("[{fields}].exists_one(set, set)"));
    assert_eq!(
        without_new_choices(&choice("has(self.a), has(self.b), has(self.c)"), &old),
        choice("has(self.a), has(self.b)")
    );
    let holds =
        |field| holds_without_a_new_inner_field(&format!("!has(self.a) || !has(self.a.{field}) || false").into(), &old);
    assert_eq!(["y", "x"].map(holds), [true, false]);
}
