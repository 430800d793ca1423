# Writes the R files in this folder. The data are made up. Run it here with: Rscript make.R
suppressMessages({library(bit64); library(data.table); library(tibble)})

records <- data.frame(
  tag = c("007", "7b", "007", "A 12", "7b", "A 12"),
  date = as.Date(c("2021-04-05", "2021-04-05", "2021-04-19", "2021-04-12", "2022-04-04", "2022-04-18")),
  pond = factor(c("\u00c9cluse", "Mill", "Mill", "Mill", "\u00c9cluse", "Mill"), c("Mill", "\u00c9cluse")),
  sex = c("f", "m", "f", "f", NA, "f"),
  weight = c(12.5, 9.25, 12.5, NA, 9.25, 14)
)
histories <- data.frame(ch = c("0AB", "A0A", "BB0"), freq = c(2L, -1L, 3L), adult = c(TRUE, NA, FALSE))
wide <- data.frame(may = c(1, 0, 1, 1), june = c(0, 1, 1, 0), july = c(1, 1, 0, 0), male = c(1, 0, 0, 1))
visits <- as.matrix(wide[1:3])
rownames(visits) <- c("Ash", "Elm", "Fir", "Oak")

saveRDS(records, "records.rds")
saveRDS(records, "records_ascii.rds", ascii = TRUE)
saveRDS(records, "records_plain.rds", compress = FALSE, version = 2)
saveRDS(as_tibble(records), "records_tibble.rds", compress = "xz")
saveRDS(as.data.table(records), "records_data_table.rds", compress = "bzip2")
save(records, file = "records.rda")

latin <- transform(records, pond = iconv(as.character(pond), "UTF-8", "latin1"))
saveRDS(latin, "records_latin1.rds")
Encoding(latin$pond) <- "unknown"
saveRDS(latin, "records_unmarked.rds", version = 2)

# Half past midnight in Auckland is the day before in UTC.
saveRDS(transform(records, date = as.POSIXct(paste(date, "00:30"), "Pacific/Auckland")), "records_times.rds")

long_tags <- as.integer64(c("9007199254740993", "9007199254740992", "9007199254740993"))
saveRDS(data.frame(tag = long_tags, day = 1:3, ring = as.character(c(11L, NA, 11L))), "long_tags.rds")

double <- function(x) 2 * x
trend <- lm(weight ~ 1, records)
processed <- list(data = histories, time.intervals = c(1, 2.5))
save(records, histories, wide, visits, processed, double, trend, file = "workspace.RData")
save(double, file = "no_table.rda")

# R itself would run this as soon as `trap` is used.
delayedAssign("trap", file.create("ran"))
save(records, trap, file = "promise.rda", eval.promises = FALSE)

# R stores a range in a few bytes, however long it is.
saveRDS(structure(list(t1 = 1:2e9), class = "data.frame", row.names = c(NA, -2000000000L)), "endless.rds")

write.csv(wide, "write_csv.csv")
write.csv2(wide, "write_csv2.csv")
write.table(wide, "write_table.txt")
write.table(wide, "write_table_tabs.txt", sep = "\t", quote = FALSE)
