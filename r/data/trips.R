# Synthetic choices among three modes. R runs this file when it builds or installs the package.
trips <- local({
  set.seed(1, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  modes <- c("car", "bus", "train")
  people <- 80L
  each <- 5L
  count <- people * each
  trip <- rep(seq_len(count), each = 3L)
  person <- (trip - 1L) %/% each + 1L
  income <- round(stats::rlnorm(people, log(40), 0.4))[person]
  cost <- round(c(8, 3, 6) * stats::runif(3L * count, 0.5, 1.5), 1L)
  time <- round(c(25, 45, 30) * stats::runif(3L * count, 0.5, 1.5))
  haste <- stats::rnorm(people, -0.08, 0.04)[person]
  utility <- matrix(c(0, 1, 0.5) - 0.4 * cost + haste * time - c(0, 0.03, 0.01) * income, 3L)
  # The bus and the train share a nest with a log-sum coefficient of 1 / 3.
  within <- exp(3 * utility[2:3, ])
  weight <- rbind(exp(utility[1L, ]), within / rep(colSums(within)^(2 / 3), each = 2L))
  choice <- apply(weight, 2L, function(chances) sample.int(3L, 1L, prob = chances))
  data.frame(
    person = person, case = trip, alt = factor(modes, modes), chosen = rep(1:3, count) == choice[trip],
    cost = cost, time = time, income = income
  )
})
