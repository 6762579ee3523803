# Serves mcsuite: it reads one request a line, and answers each with one marked line of JSON.
# It needs base R alone, and keeps its own names out of the global environment.
local({
  mark <- commandArgs(trailingOnly = TRUE)[[1]]
  data_file <- file.path(tempdir(), "data")
  plugins <- list()
  spellings <- character()

  json_text <- function(text) {
    text <- enc2utf8(text)
    for (k in grep("[^ -~]|[\"\\\\]", text, useBytes = TRUE)) {
      codes <- utf8ToInt(text[[k]])
      codes[is.na(codes) | codes > 65535] <- 65533L
      text[[k]] <- paste(sprintf("\\u%04x", codes), collapse = "")
    }
    paste0("\"", text, "\"")
  }

  json_atoms <- function(x) {
    if (is.factor(x)) x <- as.character(x)
    atoms <- if (is.character(x)) {
      json_text(x)
    } else if (is.logical(x)) {
      ifelse(x, "true", "false")
    } else if (is.numeric(x)) {
      sub("Inf", "Infinity", sprintf("%.17g", as.double(x)), fixed = TRUE)
    } else {
      stop("the estimator returned a value of type ", typeof(x), call. = FALSE)
    }
    atoms[is.na(x)] <- "null"
    atoms
  }

  json_array <- function(items) paste0("[", paste(items, collapse = ","), "]")

  json_object <- function(keys, items) {
    if (anyDuplicated(keys)) {
      stop("the estimator returned '", keys[[anyDuplicated(keys)]], "' twice", call. = FALSE)
    }
    paste0("{", paste0(json_text(keys), ":", items, collapse = ","), "}")
  }

  # R pastes a level to its factor's name. mcsuite's own fits write region[T.west].
  respelt <- function(terms) {
    vapply(strsplit(terms, ":", fixed = TRUE), function(pieces) {
      known <- pieces %in% names(spellings)
      pieces[known] <- spellings[pieces[known]]
      paste(pieces, collapse = ":")
    }, "")
  }

  spellings_of <- function(levels) {
    factors <- rep(names(levels), lengths(levels))
    labels <- unlist(levels, use.names = FALSE)
    found <- stats::setNames(sprintf("%s[T.%s]", factors, labels), paste0(factors, labels))
    found[!names(found) %in% names(levels)]
  }

  model_json <- function(estimates, covariance, df, binary = FALSE, converged = TRUE) {
    json_object(
      c("#model", "estimates", "covariance", "df", "binary", "converged"),
      c(
        json_array(json_text(respelt(names(estimates)))), json_array(json_atoms(estimates)),
        json_array(json_atoms(covariance)), json_atoms(if (isTRUE(df > 0)) df else Inf),
        json_atoms(binary), json_atoms(converged)
      )
    )
  }

  # The degrees of freedom are those of the model's own summary().
  fitted_json <- function(fit) {
    estimates <- stats::coef(fit)
    if (!is.numeric(estimates) || is.null(names(estimates))) {
      stop("the estimator returned a ", class(fit)[[1]], " without coefficients", call. = FALSE)
    }
    if (is.list(fit) && length(fit[["xlevels"]])) spellings <<- c(spellings, spellings_of(fit$xlevels))
    whole <- as.matrix(stats::vcov(fit))
    places <- match(names(estimates), rownames(whole))
    if (is.null(rownames(whole))) places <- seq_along(estimates)
    family <- if (inherits(fit, "glm")) fit$family$family else ""
    has_fixed_scale <- family %in% c("binomial", "poisson") || inherits(fit, "negbin")
    df <- if (inherits(fit, "fixest") && identical(fit$method, "feols")) {
      fixest::degrees_freedom(fit, "t")
    } else if (inherits(fit, c("lm", "ivreg", "nls", "plm")) && !has_fixed_scale) {
      stats::df.residual(fit)
    }
    failed <- is.list(fit) && identical(fit[["converged"]], FALSE)
    model_json(estimates, whole[places, places], df, endsWith(family, "binomial"), !failed)
  }

  coeftest_json <- function(table) {
    covariance <- matrix(NA_real_, nrow(table), nrow(table))
    diag(covariance) <- table[, 2]^2
    model_json(stats::setNames(table[, 1], rownames(table)), covariance, attr(table, "df"))
  }

  table_json <- function(table) {
    table <- as.data.frame(table, optional = TRUE)
    named <- .row_names_info(table) > 0
    rows <- json_array(json_text(respelt(rownames(table))))
    columns <- vapply(table, function(column) json_array(json_atoms(column)), "")
    json_object(
      c("#table", "rows"),
      c(json_object(names(table), columns), if (named) rows else "null")
    )
  }

  json <- function(x) {
    if (is.null(x)) return("null")
    if (inherits(x, "htest")) return(json(x$p.value[[1]]))
    if (inherits(x, "coeftest")) return(coeftest_json(x))
    if (is.data.frame(x) || (is.matrix(x) && !is.null(colnames(x)))) return(table_json(x))
    if (startsWith(class(x)[[1]], "summary.") && is.matrix(stats::coef(x))) {
      return(table_json(stats::coef(x)))
    }
    if (is.object(x) && !is.atomic(x)) return(fitted_json(x))
    items <- if (is.list(x)) vapply(x, json, "") else json_atoms(x)
    if (length(x) && !is.null(names(x)) && all(nzchar(names(x)))) {
      # c(coef(fit)["x"], se["x"]) has one name twice, and is a pair all the same.
      is_pair <- is.atomic(x) && length(x) == 2 && names(x)[[1]] == names(x)[[2]]
      if (!is_pair) return(json_object(names(x), items))
    }
    if (length(x) == 1 && !is.list(x)) items else json_array(items)
  }

  assigned_name <- function(statement) {
    if (!is.call(statement) || !as.character(statement[[1]])[[1]] %in% c("<-", "=", "<<-")) {
      return("")
    }
    target <- statement[[2]]
    while (is.call(target)) target <- target[[2]]
    as.character(target)
  }

  packages_named <- function(statement) {
    if (!is.call(statement)) return(character())
    if (as.character(statement[[1]])[[1]] %in% c("::", ":::", "library", "require") &&
      length(statement) > 1 && is.symbol(statement[[1]])) {
      return(as.character(statement[[2]]))
    }
    unlist(lapply(as.list(statement), function(part) if (!missing(part)) packages_named(part)))
  }

  described <- function(statement) {
    text <- function(x) paste(deparse(x, 500L, control = "digits17"), collapse = "\n")
    name <- assigned_name(statement)
    list(
      name = name, text = text(statement), value = if (nzchar(name)) text(statement[[3]]) else "",
      reads = as.list(unique(all.names(statement)))
    )
  }

  load <- function(request) {
    statements <- parse(text = request$source, keep.source = FALSE, encoding = "UTF-8")
    home <- new.env(parent = globalenv())
    before <- setwd(request$folder)
    on.exit(setwd(before))
    for (statement in statements) eval(statement, home)
    plugins[[request$plugin]] <<- home
    # Loading them now keeps that time out of the first fit's timeout.
    named <- unique(as.character(unlist(lapply(statements, packages_named))))
    present <- named[vapply(named, requireNamespace, TRUE, quietly = TRUE)]
    functions <- Filter(is.function, mget(ls(home), home))
    list(
      statements = lapply(statements, described),
      functions = lapply(functions, function(f) as.list(names(formals(f)))),
      packages = c(
        list(R = as.character(getRversion())),
        sapply(present, function(name) format(utils::packageVersion(name)), simplify = FALSE)
      )
    )
  }

  read_data <- function(request) {
    connection <- file(data_file, "rb")
    on.exit(close(connection))
    columns <- lapply(request$levels, function(levels) {
      values <- readBin(connection, "double", request$rows, endian = "little")
      values[is.nan(values)] <- NA
      if (is.null(levels)) return(values)
      structure(as.integer(values), levels = levels, class = "factor")
    })
    structure(columns, class = "data.frame", row.names = c(NA, -request$rows))
  }

  fit <- function(request) {
    home <- plugins[[request$plugin]]
    frame <- list2env(list(data = read_data(request)), parent = home)
    spellings <<- spellings_of(request$levels)
    set.seed(request$seed, "Mersenne-Twister", "Inversion", "Rejection")
    do.call(request$name, c(list(quote(data)), request$options), envir = frame)
  }

  answer <- function(request) {
    warnings <- character()
    keep_warning <- function(warning) {
      warnings <<- c(warnings, conditionMessage(warning))
      invokeRestart("muffleWarning")
    }
    outcome <- tryCatch(
      withCallingHandlers(
        c("value", json(switch(request$task, load = load(request), fit = fit(request)))),
        warning = keep_warning
      ),
      error = function(error) {
        kind <- if (inherits(error, "packageNotFoundError")) "missing" else "error"
        c(kind, json_text(conditionMessage(error)))
      }
    )
    said <- if (length(warnings)) json_text(warnings)
    paste0("{\"", outcome[[1]], "\":", outcome[[2]], ",\"warnings\":", json_array(said), "}")
  }

  reply <- function(text) {
    while (sink.number()) sink()
    cat(mark, text, "\n", sep = "")
    flush(stdout())
  }

  requests <- file("stdin", "r")
  reply(json_text(data_file))
  while (length(line <- readLines(requests, 1L))) {
    reply(answer(eval(str2lang(line), baseenv())))
  }
})
