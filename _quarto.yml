# The one list of pages, in reading order. Names are relative to nbs/; `make docs` renders them.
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
      - section: Guides
        contents:
          - guide_first_use.ipynb
          - guide_at_the_bench.ipynb
          - guide_parallel.ipynb
          - guide_choosing_a_method.ipynb
          - guide_optuna.ipynb
          - guide_inputs.ipynb
          - guide_awkward_spaces.ipynb
          - 69_api.ipynb
      - section: The mathematics
        contents:
          - 01_distribution.ipynb
          - 02_variance.ipynb
          - 03_tails.ipynb
          - 04_ucb.ipynb
          - 05_improvement.ipynb
      - section: The model
        contents:
          - 10_kernels.ipynb
          - 11_posterior.ipynb
          - 12_likelihoods.ipynb
          - 13_fitting.ipynb
          - 14_what_q_does.ipynb
          - 15_warping.ipynb
          - 16_warped_fit.ipynb
          - 17_flags.ipynb
          - 18_explaining.ipynb
          - 19_learning_q.ipynb
      - section: The methods
        contents:
          - 20_method.ipynb
          - 21_search.ipynb
          - 22_choosing.ipynb
          - 23_paper.ipynb
          - 24_baselines.ipynb
          - 25_repeats.ipynb
          - 26_robust_model.ipynb
          - 27_robust.ipynb
          - 29_named.ipynb
      - section: The optimizer
        contents:
          - 30_parameters.ipynb
          - 31_candidates.ipynb
          - 32_space.ipynb
          - 33_journal.ipynb
          - 34_history.ipynb
          - 35_plots.ipynb
          - 36_result.ipynb
          - 37_optimizer.ipynb
          - 38_workers.ipynb
          - 39_run.ipynb
      - section: Reproducing the paper
        contents:
          - 40_sweep.ipynb
          - 40_tasks.ipynb
          - 41_regret.ipynb
          - 42_mvdr.ipynb
          - 43_nlms.ipynb
          - 44_demo.ipynb
          - 45_protocol.ipynb
          - 46_analysis.ipynb
          - 47_study.ipynb
          - 48_results.ipynb
          - 49_claims.ipynb
      - section: Benchmarks
        contents:
          - 50_suite.ipynb
          - 51_contenders.ipynb
          - 52_measuring.ipynb
          - 53_benchmark.ipynb
          - 54_peers.ipynb
          - 55_held_out.ipynb
          - 56_ablation.ipynb
          - 57_breakdown.ipynb
          - 58_intervals.ipynb
      - section: Tables and tools
        contents:
          - 60_cells.ipynb
          - 61_files.ipynb
          - 62_layout.ipynb
          - 63_grid.ipynb
          - 64_settings.ipynb
          - 65_advice.ipynb
          - 66_suggest.ipynb
          - 67_optuna.ipynb
          - 68_cli.ipynb
      - section: Appendix
        contents:
          - 00_checks.ipynb
