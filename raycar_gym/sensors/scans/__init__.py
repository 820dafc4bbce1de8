"""Range scans: every backend behind one call, with bodies and noise laid over the walls."""
