//! XML from outside, with limits on its size and depth.

use crate::error::{Error, Result};
use crate::limits;
use roxmltree::{Document, Node, ParsingOptions};
use std::fmt::Display;

pub fn parse(xml: &str) -> Result<Document<'_>> {
    if xml.len() > limits::STREAM_HEADER_BYTES {
        return Err(malformed(format!(
            "it is larger than {} MB",
            limits::STREAM_HEADER_BYTES >> 20
        )));
    }
    check_structure(xml)?;
    let options = ParsingOptions { nodes_limit: limits::XML_NODES as u32, ..Default::default() };
    Document::parse_with_options(xml.trim_start().trim_end_matches('\0'), options)
        .map_err(malformed)
}

fn malformed(detail: impl Display) -> Error {
    Error::input(format!("the XML cannot be read: {detail}"), "check the program that wrote it")
}

/// The parser recurses into elements and compares attributes in pairs, so both are bounded first.
fn check_structure(mut xml: &str) -> Result<()> {
    const NOT_TAGS: [(&str, &str); 3] = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
    let mut depth = 0_usize;
    while let Some((_, rest)) = xml.split_once('<') {
        if let Some((start, end)) = NOT_TAGS.iter().find(|(start, _)| rest.starts_with(start)) {
            xml = rest[start.len()..].split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        let (tag, after) = rest.split_at(tag_length(rest));
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag.ends_with('/') {
            depth += 1;
        }
        if depth > limits::NESTING {
            return Err(malformed(format!("it nests more than {} elements", limits::NESTING)));
        }
        if tag.len() > limits::LABEL_BYTES {
            return Err(malformed(format!("a tag is longer than {} bytes", limits::LABEL_BYTES)));
        }
        xml = after;
    }
    Ok(())
}

/// Up to the first `>` outside quotes.
fn tag_length(tag: &str) -> usize {
    let mut quote = None;
    for (index, byte) in tag.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>') => return index,
            (None, b'"' | b'\'') => quote = Some(byte),
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
    }
    tag.len()
}

/// The elements at a path such as `channels/channel`, in any letter case.
pub fn all<'a>(node: Node<'a, 'a>, path: &str) -> Vec<Node<'a, 'a>> {
    path.split('/').fold(vec![node], |parents, name| {
        let children = parents.iter().flat_map(Node::children);
        children.filter(|child| child.tag_name().name().eq_ignore_ascii_case(name)).collect()
    })
}

/// The trimmed text at a path; empty if there is no such element.
pub fn text<'a>(node: Node<'a, 'a>, path: &str) -> &'a str {
    all(node, path).first().and_then(Node::text).unwrap_or_default().trim()
}

/// A finite number. Some senders write theirs with a decimal comma.
pub fn number(node: Node, path: &str) -> Option<f64> {
    text(node, path).replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn depth_cannot_hide_behind_comments_quotes_or_text() {
        for level in [
            "<a>",
            "<a><!-- </a> -->",
            "<a b='/>'>",
            "<a>/>",
            "<a><![CDATA[</a>]]>",
            "<a><!--></a>-->",
        ] {
            let error = parse(&level.repeat(100_000)).unwrap_err();
            assert!(error.to_string().contains("nests more than"), "{level}: {error}");
        }
        assert!(parse(&format!("<a>{}</a>", "<b/><c></c>".repeat(1000))).is_ok());
    }

    #[test]
    fn entities_are_never_expanded() {
        assert!(parse("<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>").is_err());
    }
}
