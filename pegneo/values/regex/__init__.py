"""Java's regular expressions, which `=~` takes, translated for RE2, which never takes exponential time."""
