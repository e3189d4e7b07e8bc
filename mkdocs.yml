# `mkdocs build --strict` writes the manual to site/, and `mkdocs serve` shows it.
site_name: mevstat
site_description: Optimal decisions under uncertainty from observed choices, without scenarios
use_directory_urls: false

theme:
  name: material
  font: false # the site loads nothing from the network
  icon:
    logo: material/chart-bell-curve
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    primary: blue grey
    accent: indigo

extra_css: [assets/manual.css]
plugins: [search]
hooks: [scripts/docs/hooks.py]
watch: [mevstat]

markdown_extensions:
  - def_list
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

extra:
  generator: false
  # The navigation follows the folders, so a new page needs no entry here. In each folder the names below come first,
  # in this order, and the others follow alphabetically.
  first:
    [index, start, tutorials, guides, background, reference, validation, install, quickstart,
     choices-to-decision, assortment-and-prices,
     package, fitting, deciding, problems, markets, crosscheck, r, data, tools, convert, fast,
     model, conventions, algorithms, other-software, paper, recovery,
     choices, choice-formulas, choice-nests, choice-scales, choice-results, tests-and-intervals, forecasts,
     marginal-values, mixed-logit, latent-classes, taste-results, oscillations, maxima, other-noise, benchmarks,
     solve, methods, requirements, volumes, capacities, mixtures, indicators, risk, sensitivity,
     knapsack, tour, schedule, own-first-stage, lp-and-mps, decision-dependent, sequential,
     sites, assortment, pricing,
     your-data, tables, table-rules, slips, scenario-files, r-files,
     python, commands]
  # A page that uses one of these must spell it out. The generated pages do so by themselves.
  abbreviations:
    CVaR: conditional value at risk
    DCP: discrete choice problem
    EV: expected value
    EVPI: expected value of perfect information
    MEV: Multivariate Extreme Value
    MILP: mixed-integer linear program
    SB: scenario-based
    VSS: value of the stochastic solution
    tsSP-DEV: two-stage stochastic program
