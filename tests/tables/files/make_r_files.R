# Writes the R files of this folder: Rscript make_r_files.R
survey <- data.frame(
  stratum = factor(c("Nörth", "Nörth", "South", "South")),
  year = c(2001L, 2003L, 2001L, 2003L),
  biomass = c(15391, 950.5, 1200, NA),
  cv = c(0.25, 0.3, 0.5, NA)
)
saveRDS(tibble::as_tibble(survey), "tibble.rds", compress = "xz")
saveRDS(transform(survey, year = as.Date(paste0(year, "-01-01"))), "dates.rds", version = 2)
saveRDS(rbind(survey, survey)[5:8, ], "subset.rds", compress = FALSE)

catch <- data.frame(Year = 2001:2004, Total = c(10, 30, 20, 40))
cpue <- data.frame(Year = 2001:2004, LL = c(1.5, NA, 1.1, 0.9))
se <- data.frame(Year = 2001:2004, LL = c(0.1, NA, 0.2, 0.3))
stock <- list(catch = catch, cpue = cpue, se = se)
title <- "not a table"
save(stock, title, file = "list.RData", compress = "bzip2")
saveRDS(matrix(c(4, 10, 5, 15, 6, 20, 15, 25), 4, byrow = TRUE,
               dimnames = list(2001:2004, c("Trawl", "Line"))), "matrix.rds")
saveRDS(structure(list(year = 1:2e9), class = "data.frame", row.names = c(NA, -2000000000L)), "huge.rds")
