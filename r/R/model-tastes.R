# What a mixed logit and latent classes say about tastes.

require_tastes <- function(model) {
  require_model(model, c("mevstat_mixed", "mevstat_latent_classes"), "a result of fit_mixed() or fit_latent_classes()")
}

require_mixed <- function(model) require_model(model, "mevstat_mixed", "a result of fit_mixed()")

require_classes <- function(model) require_model(model, "mevstat_latent_classes", "a result of fit_latent_classes()")

tidy_table <- function(recipe, label) call_python(fitting("results.tidy"), recipe, as_vector(label))

labelled_matrix <- function(recipe) call_python(fitting("results.matrix"), recipe)

taste_distribution <- function(model) tidy_table(member(require_tastes(model), "taste_distribution"), "term")

wtp_distribution <- function(model, cost) {
  tidy_table(member(require_tastes(model), "wtp_distribution", cost = cost), "term")
}

taste_covariance <- function(model) labelled_matrix(member(require_mixed(model), "taste_covariance"))

taste_correlation <- function(model) labelled_matrix(member(require_mixed(model), "taste_correlation"))

posterior_tastes <- function(fit, sd = FALSE) {
  labelled_matrix(member(live_fit(require_tastes(fit), "A posterior"), "posterior_tastes", sd = as_flag(sd)))
}

posterior_classes <- function(fit) {
  labelled_matrix(member(live_fit(require_classes(fit), "A posterior"), "posterior_classes"))
}

class_probabilities <- function(model, newdata = NULL, case = NULL, alternative = NULL) {
  table <- table_arguments(require_classes(model), newdata, case, alternative)
  labelled_matrix(new_recipe("class_probabilities", table$model, table[names(table) != "model"]))
}

compare_classes <- function(fit, classes = 1:5) {
  live <- live_fit(require_classes(fit), "compare_classes()")
  tidy_table(member(live, "compare_classes", classes = as_vector(classes)), "classes")
}
