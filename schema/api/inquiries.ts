import * as z from "zod";
import { InquiryStatus } from "../definitions.ts";
import {
  AnyJson,
  AnyObject,
  clearable,
  HistoryQuery,
  List,
  Pagination,
  QueryInt,
  Time,
  TimeInput,
  Timestamps,
} from "./common.ts";

const shared = {
  id: z.int(),
  execution: z.int(),
  action_ref: z.string(),
  prompt: z.string(),
  assigned_to: z.int().nullable(),
  status: InquiryStatus,
  timeout_at: Time.nullable(),
  responded_at: Time.nullable(),
  responded_by: z.int().nullable(),
  ...Timestamps,
};

export const Inquiry = z
  .object({ ...shared, response_schema: AnyObject.nullable(), response: AnyJson })
  .meta({ id: "Inquiry" });
export type Inquiry = z.infer<typeof Inquiry>;

export const InquiryRow = z.object({ ...shared, has_response: z.boolean() }).meta({ id: "InquiryRow" });
export type InquiryRow = z.infer<typeof InquiryRow>;

export const InquiryList = List(InquiryRow).extend({ meta: Pagination });

export const InquiryStatusInput = z.preprocess(
  (status) => (status === "cancelled" ? "canceled" : status),
  InquiryStatus,
);

export const InquiryQuery = HistoryQuery.extend({
  status: InquiryStatusInput.optional(),
  execution: QueryInt.optional(),
  assigned_to: QueryInt.optional(),
});
export type InquiryQuery = z.infer<typeof InquiryQuery>;

export const CreateInquiry = z.object({
  execution: z.int().min(1),
  prompt: z.string().min(1).max(10_000),
  response_schema: AnyObject.optional(),
  assigned_to: z.int().optional(),
  timeout_at: TimeInput.optional(),
});

export const UpdateInquiry = z.object({
  status: InquiryStatusInput.optional(),
  response: AnyJson.optional(),
  assigned_to: clearable(z.int()),
});

export const RespondToInquiry = z.object({ response: AnyJson });
