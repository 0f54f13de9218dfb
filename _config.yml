title: Rare overflow in tandem queues
author: The tandem-queues contributors
copyright: "2026"

only_build_toc_files: true
exclude_patterns: [_build, build, ".*", "*.egg-info", tandem, tests, README.md, book/data, my-notebooks]

execute:
  execute_notebooks: force
  run_in_temp: true  # an empty folder, like that of a downloaded notebook
  timeout: 600
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

sphinx:
  local_extensions:  # puts the folder on the path
    readers_edition: book/_ext
  config:
    # Jupyter Book's own list, less Thebe, which is for running cells on another host.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_proof
      - sphinx_exercise
      - sphinx-mathjax-offline
      - table_captions
      - movable_figures
      - readers_edition
    language: en
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    suppress_warnings: [mystnb.unknown_mime_type]  # charts, which movable_figures shows
    html_domain_indices: false
    html_theme_options:
      navbar_persistent: []
      use_download_button: true
      home_page_in_toc: true
    nb_render_markdown_format: myst
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_execution_show_tb: true
    nb_execution_raise_on_error: true
    bibtex_reference_style: author_year
    bibtex_default_style: alpha
    default_role: py:obj
    autodoc_default_options: {members: true}
    autodoc_inherit_docstrings: false
    autodoc_member_order: bysource
    autodoc_typehints: none
    toc_object_entries: false
    napoleon_attr_annotations: false
    napoleon_use_ivar: true
    napoleon_use_param: false
    napoleon_use_rtype: false
