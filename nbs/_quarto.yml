project:
  type: website
  output-dir: _docs
  pre-render: bash fetch_katex.sh
  resources: [katex]

format:
  html:
    theme: [cosmo, theme.scss]
    css: styles.css
    filters: [api_links.lua]
    toc: true
    tbl-colwidths: false
    html-math-method: {method: katex, url: /katex/}
    code-overflow: wrap
    grid:
      body-width: 900px

website:
  title: copmix
  page-navigation: true
  search: true
  sidebar:
    style: docked
    collapse-level: 2
    contents:
      - {text: Overview, href: index.ipynb}
      - {text: Introduction, href: 00_introduction.ipynb}
      - playground.ipynb
      - section: The paper
        contents:
          - section: 1 · Operators and the objective identity
            contents:
              - {text: Grid and kernels, href: 01a_grid.ipynb}
              - {text: "S, N and M", href: 01b_operators.ipynb}
              - {text: The bandwidth, href: 01c_bandwidth.ipynb}
          - {text: "2 · Lemma 1: monotonicity", href: 02_monotonicity.ipynb}
          - section: 3 · The copula step
            contents:
              - {text: Families, href: 03a_copulas.ipynb}
              - {text: Marginals and dependence, href: 03b_marginals.ipynb}
              - {text: MMCopulaMixture, href: 03c_mm_mixture.ipynb}
          - section: 4 · Convergence diagnostics
            contents:
              - {text: The drift, href: 04_diagnostics.ipynb}
              - {text: The theorem, href: 04b_theorem.ipynb}
          - {text: 5 · Simulation, href: 05_simulation.ipynb}
          - {text: 6 · Iris, href: 06_iris.ipynb}
          - {text: The paper's open questions, href: 06b_open_questions.ipynb}
      - section: Past the paper
        contents:
          - section: 7 · Keeping the copula
            contents:
              - {text: The model, href: 07a_model.ipynb}
              - {text: The smoother, href: 07b_cells.ipynb}
              - {text: The law of the scores, href: 07c_laws.ipynb}
              - {text: One cluster, href: 07d_component.ipynb}
              - {text: The objective and its descent, href: 07e_step.ipynb}
              - {text: The search, href: 07f_search.ipynb}
              - {text: CopulaMixture, href: 07g_copula_mixture.ipynb}
              - {text: Factor copulas, href: 07h_factor.ipynb}
              - {text: Vines, href: 07i_vine.ipynb}
          - section: 8 · Real tables
            contents:
              - {text: Categories, href: 08a_categories.ipynb}
              - {text: "Counts, ratings and heaps", href: 08b_recorded.ipynb}
              - {text: One cell given the rest, href: 08c_conditional.ipynb}
              - {text: Explaining a fit, href: 08d_explanations.ipynb}
          - section: 9 · How many, and how sure
            contents:
              - 09a_selection.ipynb
              - 09b_resampling.ipynb
          - section: 10 · Rivals
            contents:
              - 10a_rivals.ipynb
              - 10b_parametric.ipynb
              - 10c_comparison.ipynb
      - section: In use
        contents:
          - {text: Tutorial, href: 11_tutorial.ipynb}
          - appendices/cli.ipynb
          - appendices/plots.ipynb
          - 12_api.ipynb
      - notation.ipynb
      - references.ipynb
      - section: Appendices
        contents:
          - appendices/plugin_rule.ipynb
          - appendices/copula_base.ipynb
          - appendices/copula_elliptical.ipynb
          - appendices/copula_archimedean.ipynb
          - appendices/copula_perturbed.ipynb
          - appendices/copula_factor.ipynb
          - appendices/mm_estimator.ipynb
          - appendices/checks.ipynb
          - appendices/coding.ipynb
          - appendices/starts.ipynb
          - appendices/labels.ipynb
          - appendices/base.ipynb
          - appendices/jobs.ipynb
          - appendices/tables.ipynb
          - appendices/tables_read.ipynb
          - appendices/tables_layout.ipynb
          - appendices/tables_columns.ipynb
          - appendices/tables_rows.ipynb
          - appendices/tables_write.ipynb
          - appendices/report.ipynb
          - appendices/storage.ipynb
          - appendices/archive.ipynb
          - appendices/format1.ipynb
          - appendices/format2.ipynb
          - appendices/scores.ipynb
          - appendices/descent.ipynb
