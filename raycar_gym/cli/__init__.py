"""The `raycar` command: arguments in, tables out. What its commands share is here."""
