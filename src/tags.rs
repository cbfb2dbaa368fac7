//! A generated name such as `v-bb28786b1d` tells a person nothing, so its tag stands beside it.

use std::fmt::Display;

use crate::{api::PromotionSpec, json::text};

/// That of the first image of the pods that get the requests.
pub fn of_template(PromotionSpec { template, group, .. }: &PromotionSpec) -> Option<String> {
    let of_leader = group.as_ref().and_then(|group| group.leader_template.as_ref());
    let template = of_leader.or(template.as_ref())?.to_value();
    let image = text(&template["spec"]["containers"][0]["image"]).split('@').next()?.rsplit('/').next()?;
    Some(image.split_once(':')?.1.chars().take(128).collect())
}

pub fn is_generated(name: &str) -> bool {
    name.strip_prefix("v-").is_some_and(|hash| hash.len() == 10 && hash.bytes().all(|c| c.is_ascii_hexdigit()))
}

/// Puts its tag after the first mention of each generated name, unless it is there. Part of a pod's name is no mention.
pub fn beside<T: Display>(message: &str, tag_of: impl Fn(&str) -> Option<T>) -> String {
    let is_in_a_name = |c: char| c.is_alphanumeric() || c == '-';
    let (mut tagged, mut seen, mut rest) = (String::with_capacity(message.len()), Vec::new(), message);
    while let Some(start) = rest.find(is_in_a_name) {
        let end = rest[start..].find(|c| !is_in_a_name(c)).map_or(rest.len(), |length| start + length);
        let word = &rest[start..end];
        tagged.push_str(&rest[..end]);
        rest = &rest[end..];
        if is_generated(word) && !seen.contains(&word) {
            seen.push(word);
            let tag = tag_of(word).map(|tag| format!(" ({tag})"));
            tagged.extend(tag.filter(|tag| tag != " ()" && !rest.starts_with(tag)));
        }
    }
    tagged + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_generated_name_gets_its_tag_once_and_no_other_name_does() {
        let tagged = |message: &str| beside(message, |_| Some("1.5"));
        let message = "v1 → v-bb28786b1d: pod web-v-bb28786b1d-x of v-bb28786b1d is slow";
        let once = tagged(message);
        assert_eq!(once, "v1 → v-bb28786b1d (1.5): pod web-v-bb28786b1d-x of v-bb28786b1d is slow");
        assert_eq!(tagged(&once), once);
        assert_eq!(beside(message, |_| None::<&str>), message);
    }
}
