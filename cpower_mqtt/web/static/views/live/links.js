// Where the views for live pages are, for other views to link to.
import { link } from "../../lib/navigation.js";

// Adds a live page to a sign: from an entity if there is a Home Assistant, and otherwise from a topic.
export const newLivePageLink = (signName) => link("live", signName);

// Opens a page of the configuration that has `entity`.
export const entityPageLink = (signName, pageName) => link("live", signName, "entity", pageName);

// Opens the route at this index of `routes`. One with hand-written templates is passed on to the form in Set up.
export const routeLink = (signName, index) => link("live", signName, "topic", index);
