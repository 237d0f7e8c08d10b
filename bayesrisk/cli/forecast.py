"""A job's figures for the coming period, as `risk` and `update` print them."""

from dataclasses import replace

from bayesrisk.cli.job import Job, sample_record
from bayesrisk.cli.printing import JsonRecord, print_flags, print_table, print_text
from bayesrisk.cli.valuation import Valuation
from bayesrisk.reporting.book import short_positions, weights_of
from bayesrisk.reporting.findings import Findings
from bayesrisk.reporting.flags import listed
from bayesrisk.reporting.losses import LossFormat, is_short
from bayesrisk.reporting.request import Request
from bayesrisk.reporting.tables import risk_table, weights_in
from bayesrisk.reporting.wording import as_amount, date_of, model_risk_in_words
from bayesrisk.results.result import Result
from bayesrisk.risk.portfolio.book import Positions


class Forecast:
    """What one model or ensemble says of the job's portfolio: by its fit, its posterior or both."""

    def __init__(self, results: dict[str, Result], job: Job, losses: LossFormat) -> None:
        self.job = job
        self.result = next(iter(results.values()))
        self.returns = self.result.basis.table
        self.valuation = Valuation(job, self.returns)

        request = self._request()
        positions: Positions | None = self.valuation.positions()
        value = job.portfolio.value
        if value is not None and is_short(value):
            positions = short_positions(self.returns, value, request.weights)
        if positions is not None:
            request = replace(request, weights=weights_of(self.returns, positions, losses))
        self.shares = self.result.member_shares(request.weights)
        self.findings = Findings(results, request, losses, positions)
        self.findings.add_leading_flags(listed(job.flags))

    def _request(self) -> Request:
        arguments = self.job.arguments
        return Request(
            levels=self.job.levels,
            horizon=arguments.horizon,
            weights=self.valuation.weights(),
            tail=arguments.tail,
            interval=arguments.interval,
            ci_prob=arguments.ci_prob,
            seed=arguments.seed,
        )

    def record(self) -> JsonRecord:
        """What `print` shows, for the JSON."""
        findings = self.findings
        record: JsonRecord = {
            "model": repr(self.result.model),
            "risk": findings.rows,
            "weights": weights_in(findings.first_answer) or None,
            "converged": findings.converged,
            "flags": dict(findings.flags),
            "notes": [flag.message for flag in findings.flags],
            **sample_record(self.returns),
            "uses_range": self.result.basis.seen.realised is not None,
            "date": date_of(findings.first_answer),
            "horizon": findings.request.horizon,
            "ci_prob": findings.request.ci_prob,
            "units": findings.losses.scale,
            "compounding": findings.losses.compounding,
            "value": self.job.portfolio.value,
        }
        if findings.book:
            record["book"] = findings.book.record()
        if self.shares:
            record["shares"] = self.shares
        return record

    def print(self) -> None:
        """Print the heading, the tables and the flags."""
        findings = self.findings
        self.job.print_heading(self.returns, self._model_in_words())
        self._print_weights()
        self._print_losses()
        self._print_book()
        if findings.money_remark:
            print_text(f"\n{findings.money_remark}")
        model_risk = model_risk_in_words(findings.rows[0])
        if model_risk:
            print_text(f"\n{model_risk}")
            print_text("The predictive figures allow for both: set limits by them.")
        print_flags([flag.message for flag in findings.flags], self.job.arguments.command)

    def _model_in_words(self) -> str:
        if not self.shares:
            return repr(self.result.model)
        count = "1 model" if len(self.shares) == 1 else f"{len(self.shares)} models"
        shares = ", ".join(f"{name} {share:.0%}" for name, share in self.shares.items())
        return f"An ensemble of {count}: {shares}"

    def _print_weights(self) -> None:
        weights = weights_in(self.findings.first_answer)
        if weights:
            listing = ", ".join(f"{asset} {weight:.3g}" for asset, weight in weights.items())
            print_text(f"Weights: {listing}")

    def _print_losses(self) -> None:
        rows = self.findings.rows
        losses = self.findings.losses
        request = self.findings.request
        date = date_of(self.findings.first_answer)
        caption = f"Losses for {date}"
        if request.horizon > 1:
            caption = f"Losses over {request.horizon} periods from {date}"
        if self.job.portfolio.amounts and self.returns.assets and losses.scale != "difference":
            caption += ", as a share of the gross exposure"
        if not self.job.has_prices:
            caption += f" (the data are taken to be {losses.in_words()})"
        print_table(f"{caption}:", risk_table(rows, losses.as_figure, request.ci_prob))
        if losses.has_both_forms:
            in_money = risk_table(self.findings.money_rows, as_amount, request.ci_prob)
            print_table(f"For a position worth {losses.value:,.0f}:", in_money)

    def _print_book(self) -> None:
        book = self.findings.book
        if book is None:
            return
        for caption, table in book.tables().items():
            print_table(f"{caption}:", table)
        for remark in book.remarks:
            print_text(f"\n{remark}")
