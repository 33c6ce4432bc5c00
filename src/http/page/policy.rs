//! The page's Content-Security-Policy.

use super::assets::Library;

/// The host of the street map that the page offers. Its tiles, fonts and icons are all there.
pub const STREETS_ORIGIN: &str = "https://tiles.openfreemap.org";

/// Among the origins that may frame the page, this word lets in all. A policy's own `*` would leave
/// out editors such as VS Code, whose pages have other schemes than the web's.
pub const ANY_ORIGIN: &str = "any";

pub fn of(libraries: &[Library], basemap_url: Option<&str>, framing_origins: &[String]) -> String {
    // Whole URLs are listed, as a CDN's origin would let in every published package.
    let remote = |ending: &str| -> String {
        let urls = libraries.iter().map(|library| library.url);
        let urls = urls.filter(|url| url.starts_with("https://") && url.ends_with(ending));
        urls.flat_map(|url| [" ", url]).collect()
    };
    let scripts = remote(".mjs");
    let styles = remote(".css");
    let fetched = remote("");
    // A style names tiles, fonts and sprites on hosts that the server cannot know.
    let basemap = basemap_url.map_or(String::new(), |url| {
        plain_origin(url).map_or(" https:".into(), |origin| format!(" https: {origin}"))
    });
    // The page offers the street map only in place of its built-in background.
    let streets = basemap_url.map_or(format!(" {STREETS_ORIGIN}"), |_| String::new());
    let framers: String = framing_origins.iter().flat_map(|origin| [" ", origin]).collect();
    let framing = if framing_origins.iter().any(|origin| origin == ANY_ORIGIN) {
        String::new()
    } else {
        format!("; frame-ancestors 'self'{framers}")
    };
    format!(
        "default-src 'none'; script-src 'self'{scripts}; style-src 'self'{styles}; \
         connect-src 'self'{fetched}{streets}{basemap}; img-src 'self' data: blob:{basemap}; \
         worker-src blob:; base-uri 'none'; form-action 'none'{framing}"
    )
}

/// Whether a text is a site's origin as a policy spells it. Its host may start with `*.`.
pub fn is_plain_origin(text: &str) -> bool {
    let host = text.strip_prefix("https://").or_else(|| text.strip_prefix("http://"));
    host.is_some_and(|host| is_plain_host(host.strip_prefix("*.").unwrap_or(host)))
}

fn is_plain_host(host: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b".-:".contains(&byte);
    !host.is_empty() && host.bytes().all(is_plain)
}

/// The origin of an `http:` URL, if a policy can spell it.
fn plain_origin(url: &str) -> Option<String> {
    let host = url.strip_prefix("http://")?.split(['/', '?', '#']).next()?;
    is_plain_host(host).then(|| format!("http://{host}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_library_on_a_cdn_is_allowed_by_its_whole_url() {
        let library = |url| Library { name: "", url, integrity: "" };
        let policy =
            of(&[library("https://cdn.test/a@1/a.mjs"), library("assets/b.css")], None, &[]);
        assert!(policy.contains("script-src 'self' https://cdn.test/a@1/a.mjs; style-src 'self';"));
    }

    #[test]
    fn the_street_map_s_host_may_only_be_fetched_from() {
        let policy = of(&[], None, &[]);
        assert!(policy.contains(&format!("connect-src 'self' {STREETS_ORIGIN};")));
        assert_eq!(policy.matches("https:").count(), 1);
    }

    #[test]
    fn a_basemap_s_url_cannot_add_a_directive() {
        let allows = |url, sources: &str| of(&[], Some(url), &[]).contains(sources);
        assert!(allows("http://maps:81/s.json?a;b", "connect-src 'self' https: http://maps:81;"));
        assert!(allows("http://maps;sandbox/s.json", "connect-src 'self' https:; img-src"));
    }
}
