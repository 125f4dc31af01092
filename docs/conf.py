"""The manual as a site: sphinx-build -q -W -n docs build/site"""

project = html_title = "pyogas"
extensions = ["myst_parser"]
myst_heading_anchors = 4  # Links to headings then work as they do in the repository.
smartquotes = False  # It would turn the -- of an option into a dash.
html_theme = "furo"
html_copy_source = html_show_copyright = False
html_static_path, html_css_files = ["_static"], ["manual.css"]
