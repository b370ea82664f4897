# The sidebar has a section for each folder of nbs/, with its notebooks in order. `make docs` renders them.
project:
  type: website
  output-dir: _docs

format:
  html:
    theme: default  # the others load web fonts
    css: site.css
    toc: false  # pages are short, and the source needs the width
    fontsize: 16px

website:
  title: qexpbo
  favicon: favicon.svg
  page-navigation: true
  sidebar:
    style: docked
    search: true
    collapse-level: 1
    contents:
      - text: Overview
        href: index.ipynb
      - text: The paper in ten minutes
        href: ten_minutes.ipynb
      - section: Guides
        contents: guides/*
      - section: Reference
        contents: reference/*
      - text: Glossary
        href: glossary.ipynb
      - section: The mathematics
        contents: 1_maths/*
      - section: The model
        contents: 2_model/*
      - section: The methods
        contents: 3_methods/*
      - section: Spaces
        contents: 4_spaces/*
      - section: Runs
        contents: 5_runs/*
      - section: Reproducing the paper
        contents: 6_experiments/*
      - section: Benchmarks
        contents: 7_benchmarks/*
      - section: Tables
        contents: 8_tables/*
      - section: Integrations
        contents: 9_integrations/*
