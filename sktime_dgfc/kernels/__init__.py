"""Compiled code: one conditional or move per file, listed in order by ``sweep``."""
