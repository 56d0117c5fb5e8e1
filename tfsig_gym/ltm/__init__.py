"""The link transmission model: a user's network, lane by lane, with whole and routed vehicles."""
