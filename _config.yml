title: The Power Law Process
author: the plpnb authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*"]

# plpnb build runs the notebooks through papermill first.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

launch_buttons:
  notebook_interface: jupyterlab
  binderhub_url: ""

latex:
  use_jupyterbook_latex: false
  latex_engine: xelatex
  latex_documents:
    targetname: plpnb.tex

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - sphinx_exercise
    - sphinx_proof
    - plpnb.notebooks.sphinx_hooks
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    autodoc_default_options: {exclude-members: summary}
    python_use_unqualified_type_names: true
    napoleon_use_ivar: true
    bibtex_default_style: plain
    html_show_search_summary: false  # excerpts need a fetch, which a page opened from disk cannot do
    html_static_path: [book/_static]
    html_css_files: [plpnb.css]
    html_js_files: [plpnb.js]
    html_theme_options:
      navbar_persistent: []
    mathjax3_config:
      options:
        enableMenu: false
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    latex_additional_files: [book/plpnb.sty]
    latex_use_xindy: false
    latex_domain_indices: false
    latex_elements:
      papersize: a4paper
      extraclassoptions: oneside,openany
      figure_align: H
      fncychap: ""
      makeindex: ""
      printindex: ""
      sphinxsetup: verbatimforcewraps=true, hmargin=2.2cm
      fvset: \fvset{fontsize=\small}
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents\chapter*{About this book}\markboth{About this book}{}
      preamble: \usepackage{plpnb}
