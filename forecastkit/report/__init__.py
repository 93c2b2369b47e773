"""A run as one self-contained HTML page, from Jinja2 templates."""
