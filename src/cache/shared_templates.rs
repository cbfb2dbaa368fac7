//! One copy of each template. A Promotion has the same one as the Deployment that was made of it.

use std::{collections::HashSet, sync::LazyLock};

use parking_lot::Mutex;

use crate::api::Template;

/// Those that no object has any more are dropped after this many new ones.
const SWEEP_EVERY: u32 = 32;

static KNOWN: LazyLock<Mutex<Known>> = LazyLock::new(Mutex::default);

#[derive(Default)]
struct Known {
    templates: HashSet<Template>,
    added_since_sweep: u32,
}

pub fn share(template: Template) -> Template {
    KNOWN.lock().share(template)
}

impl Known {
    fn share(&mut self, template: Template) -> Template {
        if let Some(same) = self.templates.get(&template) {
            return same.clone();
        }
        self.added_since_sweep = (self.added_since_sweep + 1) % SWEEP_EVERY;
        if self.added_since_sweep == 0 {
            self.templates.retain(Template::has_copies);
        }
        self.templates.insert(template.clone());
        template
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn equal_templates_share_their_text_for_as_long_as_one_is_in_use() {
        let mut known = Known::default();
        let first = known.share(json!("kept").into());
        (0..1000).for_each(|number| drop(known.share(json!(number).into())));
        assert!(std::ptr::eq(first.text(), known.share(json!("kept").into()).text()));
        assert!(known.templates.len() <= 1 + SWEEP_EVERY as usize);
    }
}
