# What every object of the package has: a class, a format version, and perhaps a recipe.

OBJECT_FORMAT <- 1L

# With a `recipe`, the object stands for that Python object wherever it is an argument.
new_object <- function(fields, class, recipe = NULL) {
  structure(fields, class = c(class, "mevstat_object"), mevstat_format = OBJECT_FORMAT, recipe = recipe)
}

check_format <- function(x) {
  found <- attr(x, "mevstat_format", exact = TRUE)
  if (!is.numeric(found) || length(found) != 1L || is.na(found)) {
    abort("This ", class(x)[1L], " object has lost its format version. Make it again.")
  }
  if (found > OBJECT_FORMAT) {
    abort(
      "This ", class(x)[1L], " object has format version ", found, ", and this mevstat reads up to ",
      OBJECT_FORMAT, ". Upgrade mevstat."
    )
  }
  invisible(x)
}

recipe_of <- function(x) UseMethod("recipe_of")

recipe_of.default <- function(x) {
  recipe <- attr(x, "recipe", exact = TRUE)
  if (is.null(recipe)) abort("A ", class(x)[1L], " object is a result, and cannot be an argument here.")
  recipe
}
