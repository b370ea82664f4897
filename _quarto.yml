# The site's look and its sidebar. Build it with `make docs` or `nbdev_docs`. Paths start from nbs/.

# A bare `quarto render` here would show the cells that nbdev hides, so it is given nothing to render.
# nbs/_quarto.yml adds the pages.
project:
  render: [no-pages-here]

format:
  html:
    theme: default  # the others load web fonts
    css: site.css
    toc: false  # pages are short, and the source needs the width
    fontsize: 16px
    html-math-method: {method: katex, url: /katex/}
    html-table-processing: none

bibliography: references.bib
link-citations: true
filters: [links.lua]
wrap: none  # for the README

website:
  title: qexpbo
  favicon: favicon.svg
  page-navigation: true
  sidebar:
    style: docked
    search: true
    collapse-level: 1
    # The patterns leave out the notebooks' numbers, so a new or renumbered notebook finds its place by itself.
    # `??_@(a|b).ipynb` means the notebooks a and b, and `??_!(a.|b.)` all the others.
    contents:
      - section: Start
        contents:
          - {text: What it is, href: index.ipynb}
          - installing.ipynb
          - auto: guides/**/??_first_use.ipynb
          - questions.ipynb
      - section: Guides
        contents: guides/**/??_!(first_use.)
      - section: The paper
        contents:
          - ten_minutes.ipynb
          - auto: 6_experiments/**/??_@(results|claims).ipynb
          - section: The mathematics
            contents:
              - auto: 1_maths/**/??_!(checks.)
              - auto: 6_experiments/**/??_regret.ipynb
          - section: The model and the methods
            contents:
              - auto: 2_model/**/??_@(kernels|posterior|likelihoods|fitting|what_q_does).ipynb
              - auto: 3_methods/**/??_@(paper|baselines).ipynb
          - section: The two simulators
            contents: 6_experiments/**/??_@(tasks|mvdr|nlms|demo).ipynb
          - section: The study in detail
            contents:
              - auto: 6_experiments/**/??_@(where_q_wins|returned|uncalibrated).ipynb
              - auto: 6_experiments/**/??_@(protocol|analysis|implementations|calibrated|verdicts|study).ipynb
      - section: The default method
        contents:
          - one_run.ipynb
          - section: The model
            contents: 2_model/**/??_!(kernels.|posterior.|likelihoods.|fitting.|what_q_does.)
          - section: The policy
            contents: 3_methods/**/??_!(paper.|baselines.)
      - section: Evidence
        contents:
          - auto: 7_benchmarks/**/??_real_data.ipynb
          - auto: 7_benchmarks/**/??_@(peers|offsets|coco|related|tradeoff_results).ipynb
          - auto: 7_benchmarks/**/??_@(held_out|ablation|heuristics|breakdown|intervals|stopping).ipynb
          - section: How it was measured
            contents: 7_benchmarks/**/??_@(suite|contenders|measuring|campaigns|tradeoff_suite|tradeoff_runs|benchmark).ipynb
      - section: Reference
        contents:
          - auto: reference/*
          - glossary.ipynb
          - bibliography.ipynb
          - changelog.ipynb
      - section: Internals
        contents:
          - auto: 1_maths/**/??_checks.ipynb
          - auto: 6_experiments/**/??_sweep.ipynb
          - section: Spaces
            contents: 4_spaces/*
          - section: Runs
            contents: 5_runs/*
          - section: Tables
            contents: 8_tables/*
          - section: Integrations
            contents: 9_integrations/*
