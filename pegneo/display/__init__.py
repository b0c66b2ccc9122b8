"""Show results as tables, CSV, JSON, frames and a page. Each display takes a `Result`, and knows no engine."""
