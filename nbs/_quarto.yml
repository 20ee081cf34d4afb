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
              - {text: From scratch, href: beyond/07a_scratch.ipynb}
              - {text: The marginals, href: beyond/07b_marginals.ipynb}
              - {text: The dependence, href: beyond/07c_dependence.ipynb}
              - {text: The descent and its proof, href: beyond/07d_descent.ipynb}
              - {text: Factors and vines, href: beyond/07e_factors.ipynb}
          - section: 8 · Real tables
            contents:
              - {text: Missing values and categories, href: beyond/08a_categories.ipynb}
              - {text: Ratings and counts, href: beyond/08b_ratings.ipynb}
              - {text: Questions to ask of a fit, href: beyond/08c_questions.ipynb}
          - section: 9 · How many, and how sure
            contents:
              - beyond/09a_selection.ipynb
              - beyond/09b_resampling.ipynb
              - beyond/09c_outcomes.ipynb
          - section: 10 · Rivals
            contents:
              - beyond/10a_rivals.ipynb
              - beyond/10b_comparison.ipynb
      - section: In use
        contents:
          - {text: Measurements, href: use/measurements.ipynb}
          - {text: Survey items, href: use/survey.ipynb}
          - use/cli.ipynb
          - use/plots.ipynb
          - use/api.ipynb
      - notation.ipynb
      - references.ipynb
      - section: Inside
        contents:
          - inside/plugin_rule.ipynb
          - inside/mm_estimator.ipynb
          - inside/copula_estimator.ipynb
          - inside/base.ipynb
          - inside/selection.ipynb
          - inside/verdict.ipynb
          - inside/checking.ipynb
          - section: The model
            contents:
              - inside/model/columns.ipynb
              - inside/model/data.ipynb
              - inside/model/moments.ipynb
              - inside/model/any_copula.ipynb
              - inside/model/density.ipynb
              - inside/model/newton.ipynb
              - inside/model/shared.ipynb
              - inside/model/start.ipynb
              - inside/model/path.ipynb
              - inside/model/search.ipynb
              - inside/model/coarse.ipynb
              - inside/model/fitting.ipynb
              - inside/model/distributions.ipynb
              - inside/model/fitted.ipynb
              - inside/model/calibration.ipynb
              - inside/model/typicality.ipynb
              - inside/model/explain.ipynb
              - inside/model/odd.ipynb
          - section: Copulas
            contents:
              - inside/copulas/base.ipynb
              - inside/copulas/elliptical.ipynb
              - inside/copulas/archimedean.ipynb
              - inside/copulas/perturbed.ipynb
              - inside/copulas/factor.ipynb
              - inside/copulas/vine.ipynb
          - section: Rivals
            contents:
              - inside/rivals/free.ipynb
              - inside/rivals/parametric.ipynb
              - inside/rivals/tables.ipynb
          - section: Inputs
            contents:
              - inside/inputs/checks.ipynb
              - inside/inputs/schema.ipynb
              - inside/inputs/coding.ipynb
              - inside/inputs/counting.ipynb
              - inside/inputs/links.ipynb
              - inside/inputs/starts.ipynb
              - inside/inputs/labels.ipynb
              - inside/inputs/jobs.ipynb
              - inside/inputs/shift.ipynb
          - section: The command
            contents:
              - inside/cli/tables/cells.ipynb
              - inside/cli/tables/read.ipynb
              - inside/cli/tables/layout.ipynb
              - inside/cli/tables/columns.ipynb
              - inside/cli/tables/rows.ipynb
              - inside/cli/tables/write.ipynb
              - inside/cli/main.ipynb
              - inside/cli/run.ipynb
              - inside/cli/report.ipynb
          - section: Model files
            contents:
              - inside/storage/storage.ipynb
              - inside/storage/records.ipynb
              - inside/storage/archive.ipynb
              - inside/storage/pickles.ipynb
              - inside/storage/legacy.ipynb
              - inside/storage/format1.ipynb
