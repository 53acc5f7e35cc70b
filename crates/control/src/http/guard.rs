//! Who may ask. A browser sends requests on behalf of any site that its user visits, even to loopback.

use std::net::IpAddr;

use hyper::{Method, Request, StatusCode, header};
use sha2::{Digest, Sha256};

pub type Refusal = (StatusCode, &'static str);

pub struct Guard {
    pub token: Option<String>,
    /// That this machine goes by, beside its addresses.
    pub names: Vec<String>,
    pub is_loopback: bool,
}

impl Guard {
    pub fn check<B>(&self, request: &Request<B>) -> Result<(), Refusal> {
        let text = |name: &str| request.headers().get(name).map(|value| value.to_str().unwrap_or("?"));
        let host = text("host")
            .filter(|host| self.is_ours(host) && request.headers().get_all(header::HOST).iter().count() == 1);
        let host = host.ok_or((
            StatusCode::FORBIDDEN,
            "that is not this host's name; use its address, or add the name with --web-name",
        ))?;

        let is_api = request.uri().path().starts_with("/api/");
        let is_foreign = text("origin")
            .is_some_and(|origin| origin.strip_prefix("http://").is_none_or(|own| !own.eq_ignore_ascii_case(host)))
            || text("sec-fetch-site").is_some_and(|site| !matches!(site, "same-origin" | "none"));
        // A link to the page is harmless.
        if is_foreign && (is_api || text("sec-fetch-mode") != Some("navigate")) {
            return Err((StatusCode::FORBIDDEN, "requests from other sites are refused; open this host's own page"));
        }
        let given = text("authorization").and_then(|value| value.strip_prefix("Bearer ")).or(query(request, "token"));
        // Comparing hashes takes a time that says nothing of the token.
        if is_api
            && self.token.as_ref().is_some_and(|token| Sha256::digest(token) != Sha256::digest(given.unwrap_or("")))
        {
            return Err((
                StatusCode::UNAUTHORIZED,
                "the token is missing or wrong; open the link that soundzone printed",
            ));
        }
        if request.method() == Method::POST
            && !text("content-type").is_some_and(|kind| kind.to_ascii_lowercase().starts_with("application/json"))
        {
            return Err((
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "the body must be JSON; send Content-Type: application/json",
            ));
        }
        Ok(())
    }

    /// Another site can point a name of its own at this machine, but not an address.
    fn is_ours(&self, host: &str) -> bool {
        let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
        match name.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>() {
            Ok(address) => address.is_loopback() || !self.is_loopback,
            Err(_) => {
                name.eq_ignore_ascii_case("localhost") || self.names.iter().any(|own| own.eq_ignore_ascii_case(name))
            }
        }
    }
}

/// All values here are numbers or tokens, so none is escaped.
pub fn query<'a, B>(request: &'a Request<B>, key: &str) -> Option<&'a str> {
    request.uri().query()?.split('&').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
}
