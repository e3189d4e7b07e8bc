# Oscillations of a logit, nested logit or cross-nested logit model, drawn with the evd package.
#
#   source("sample.R")
#   road <- list(members = 1:2, beta = 2)                     # columns, and the nest's degree
#   rail <- list(members = 3:4, alpha = c(1, 1), beta = 4)    # alpha is optional
#   set.seed(1)
#   theta <- mevstat_sample(1000, d = 5, nests = list(road, rail), beta = 1)
#
# Both samplers return a matrix of n draws by d alternatives, and use R's own random stream. The margins
# have Gumbel scale 1 / beta. An alternative in no nest stands alone.
#
# For mevstat_sample, a nest may hold further nests, each with an optional weight:
#
#   land <- list(members = 3, beta = 1.5, nests = list(list(members = 1:2, beta = 3, weight = 1)))

# One call of evd per innermost nest. An alternative in several nests takes the largest of its weighted draws
# (Stephenson 2003, "Simulating multivariate extreme value distributions of logistic type").
mevstat_sample <- function(n, d, nests = list(), beta = 1) {
  theta <- matrix(-Inf, n, d)
  # `shift` is what the nests above add to all below them. Given it, a nest is a model of its own under its parent.
  draw <- function(nest, parent_beta, shift) {
    size <- length(nest$members)
    dep <- parent_beta / nest$beta
    shift <- shift + log(nest$weight)
    if (length(nest$nests)) {
      shift <- shift + mevstat_scaled_log_stable(n, dep) / parent_beta
      for (inner in nest$nests) draw(inner, nest$beta, shift)
      parent_beta <- nest$beta
      dep <- 1
    }
    if (size == 0) return()
    draws <- if (dep == 1 || size == 1) {
      # rmvevd(model = "log", dep = 1) gives margins whose mean is too high by 1.
      evd::rgev(n * size)
    } else {
      mevstat_gumbel(evd::rmvevd(n, dep = dep, model = "log", d = size, mar = c(0, 1, -1)))
    }
    draws <- draws / parent_beta + rep(log(nest$alpha), each = n) + shift
    theta[, nest$members] <<- pmax.int(theta[, nest$members], draws)
  }
  for (nest in mevstat_all_nests(d, nests, beta)) draw(nest, beta, 0)
  theta
}

# a log(S) for a positive stable S of index a, after Kanter (1975). evd draws such variables, but does not export them.
mevstat_scaled_log_stable <- function(n, a) {
  if (a == 1) return(0)
  angle <- stats::runif(n, 0, pi)
  a * log(sin(a * angle)) + (1 - a) * log(sin((1 - a) * angle) / stats::rexp(n)) - log(sin(angle))
}

# The paper's single call of the asymmetric logistic model. It lists all 2^d - 1 subsets, so d must be small.
mevstat_sample_alog <- function(n, d, nests = list(), beta = 1) {
  nests <- mevstat_all_nests(d, nests, beta)
  if (any(lengths(lapply(nests, `[[`, "nests")))) stop("evd's alog model has no nests inside nests")
  weights_of <- function(nest) replace(numeric(d), nest$members, (nest$weight * nest$alpha)^beta)
  weight <- t(vapply(nests, weights_of, numeric(d)))
  if (d == 1) return(mevstat_sample(n, d, nests, beta))
  total <- colSums(weight)
  share <- apply(sweep(weight, 2, total, "/"), 2, mevstat_sum_to_one)
  dim(share) <- dim(weight)

  subsets <- unlist(lapply(seq_len(d), function(size) utils::combn(d, size, simplify = FALSE)), FALSE)
  keys <- vapply(subsets, paste, "", collapse = " ")
  asy <- lapply(subsets, function(subset) numeric(length(subset)))
  dep <- rep(1, length(subsets))
  for (m in seq_along(nests)) {
    members <- sort(nests[[m]]$members)
    if (length(members) == 1 || nests[[m]]$beta == beta) {
      for (j in members) asy[[j]] <- asy[[j]] + share[m, j]
      next
    }
    k <- match(paste(members, collapse = " "), keys)
    if (dep[k] != 1) stop("two nests have the same members, which evd's alog model cannot hold")
    asy[[k]] <- share[m, members]
    dep[k] <- beta / nests[[m]]$beta
  }
  draws <- evd::rmvevd(n, dep = dep[-seq_len(d)], asy = asy, model = "alog", d = d, mar = c(0, 1, -1))
  matrix((mevstat_gumbel(draws) + rep(log(total), each = n)) / beta, n, d)
}

# From the margins of equation (31) of the paper to standard Gumbel margins.
mevstat_gumbel <- function(theta_tilde) -log1p(-theta_tilde)

# evd tests the sum with ==. Multiples of 2^-50 add up without rounding.
mevstat_sum_to_one <- function(shares) {
  shares <- ceiling(shares * 2^50) / 2^50
  largest <- which.max(shares)
  replace(shares, largest, 1 - sum(shares[-largest]))
}

# The checked nests, and a last one of degree beta for the alternatives that stand alone.
mevstat_all_nests <- function(d, nests, beta) {
  if (!isTRUE(beta > 0)) stop("beta must be a number above 0")
  nests <- mevstat_checked_nests(d, nests, beta, "nest ")
  members_of <- function(nest) c(nest$members, unlist(lapply(nest$nests, members_of)))
  alone <- setdiff(seq_len(d), unlist(lapply(nests, members_of)))
  if (length(alone) == 0) return(nests)
  c(nests, list(list(members = alone, alpha = rep(1, length(alone)), beta = beta, weight = 1)))
}

# An error calls the second nest within the first "nest 1.2".
mevstat_checked_nests <- function(d, nests, parent_beta, prefix) {
  lapply(seq_along(nests), function(m) {
    nest <- nests[[m]]
    name <- paste0(prefix, m)
    alpha <- if (is.null(nest$alpha)) rep(1, length(nest$members)) else nest$alpha
    weight <- if (is.null(nest$weight)) 1 else nest$weight
    if (!all(nest$members %in% seq_len(d)) || anyDuplicated(nest$members)) {
      stop(sprintf("%s: members must be distinct column numbers from 1 to %d", name, d))
    }
    if (length(alpha) != length(nest$members) || !isTRUE(all(alpha > 0))) {
      stop(sprintf("%s: give one alpha above 0 for each member", name))
    }
    if (!isTRUE(weight > 0)) stop(sprintf("%s: its weight must be a number above 0", name))
    if (!isTRUE(nest$beta >= parent_beta)) stop(sprintf("%s: its beta must be %g or more", name, parent_beta))
    inner <- mevstat_checked_nests(d, nest$nests, nest$beta, paste0(name, "."))
    list(members = nest$members, alpha = alpha, beta = nest$beta, weight = weight, nests = inner)
  })
}
