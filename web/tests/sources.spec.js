import { THREE } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";

test("Add data takes an allowed URL, refuses another, and tells of the source", async ({
  app,
  page,
  start,
}) => {
  const files = await start.http((_, response) => response.end(THREE));
  const server = await start.thintiles({ THINTILES_ALLOW_SOURCE: `${files.url}open/` });
  await app.open(server.url);
  await page.getByRole("button", { name: "Add data" }).click();
  const card = page.locator("#upload");
  await expect(card).toContainText(`The server reads what starts with ${files.url}open`);
  await expect(card.getByRole("button", { name: "Choose a file instead" })).toBeVisible();

  app.expectedErrors.push(/403/);
  await card.getByLabel("URL, folder or table").fill(`${files.url}closed/towns.csv`);
  await card.getByRole("button", { name: "Import" }).click();
  await expect(page.locator("#upload-error")).toContainText("--allow-source");

  await card.getByLabel("URL, folder or table").fill(`${files.url}open/My%20towns.csv?key=secret`);
  await expect(card.getByLabel("Name", { exact: true })).toHaveValue("My-towns");
  await card.getByLabel("Settings").fill("refresh=1h");
  await card.getByRole("button", { name: "Import" }).click();
  await expect(card).toContainText("My-towns is ready, with 3 features.");
  await app.expectCount(3);
  await expect(page.locator("#facts")).toContainText(`Source${files.url}open/My%20towns.csv`);
  await expect(page.locator("#facts")).toContainText("Checked every 1h");
  await expect(page.locator("#facts")).not.toContainText("secret");
});
