"""Results as tables, CSV, JSON, frames and the page. Each takes a `Result`, and knows no engine."""
